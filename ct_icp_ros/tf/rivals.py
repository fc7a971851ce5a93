"""Noticing another node that publishes the transform which we publish."""

from collections import deque
from itertools import islice

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.gate import Gate, waiting_messages
from ct_icp_ros.runtime.health import Health, Interval
from ct_icp_ros.runtime.messages import stamp_numbers
from ct_icp_ros.runtime.players import UNNAMED, is_player
from ct_icp_ros.tf.tree import transforms_in

SAMPLE_SECONDS = 0.75
SAMPLE_MESSAGES = 8
"""Several in a row, so that no publisher is missed every time."""
WITHOUT_TF = (
    "play it without them: `ros2 bag play BAG --remap /tf:=/recorded_tf`, "
    "or `ct-icp play BAG --no-tf`"
)


class RivalWatch:
    """Samples /tf, because reading all of a busy one costs more than registration."""

    def __init__(self, node: Node, health: Health, odom_frame: str) -> None:
        self._node, self._health, self._odom = node, health, odom_frame
        self._base, self._link = "", node.resolve_topic_name(link.TOPIC)
        self._own: deque[tuple[tuple[int, int], np.ndarray | None]] = deque(maxlen=50)
        self._interval = Interval(SAMPLE_SECONDS)
        self._subscription: Subscription | None = None

    def claim(self, base_frame: str, seconds: float, pose: np.ndarray | None = None) -> None:
        """Call before publishing odom -> base, from any thread."""
        self._own.append((stamp_numbers(seconds), pose))
        self._base = base_frame

    def poll(self) -> None:
        """Call on the executor's thread. Sampling begins after the first claim."""
        if self._base and self._subscription is None:
            qos = QoSProfile(depth=SAMPLE_MESSAGES, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = self._node.create_subscription(
                TFMessage, "/tf", lambda _: None, qos, callback_group=Gate(), raw=True
            )
        if not self._interval.due():
            return
        if self._recording_of_us_plays_tf():
            self._health.warn(
                "recorded",
                "a recording of these nodes is playing, and their old transforms on /tf fight the "
                f"live ones; {WITHOUT_TF}",
            )
        if self._subscription is None:
            return
        messages = list(islice(waiting_messages(self._subscription), SAMPLE_MESSAGES))
        if self._node.count_publishers("/tf") > 1:
            for message in messages:
                self._sample(message)

    def _sample(self, message: bytes) -> None:
        for transform in transforms_in(message):
            parent, child = transform.header.frame_id, transform.child_frame_id
            if child == self._base and not self._is_own(transform):
                self._name_rival(f"'{parent}' -> '{child}'")
            elif parent == self._odom and child != self._base and self._has_twin():
                self._health.warn(
                    "twin",
                    f"'{parent}' is also the fixed frame of '{child}'; give each sensor its own "
                    "odom_frame and map_frame",
                )

    def _is_own(self, transform: TransformStamped) -> bool:
        """A recorded one has the stamp of the same scan, but from another run."""
        shift, sent = transform.transform.translation, transform.header.stamp
        return any(
            stamp == (sent.sec, sent.nanosec)
            and (pose is None or pose[:3, 3].tolist() == [shift.x, shift.y, shift.z])
            for stamp, pose in list(self._own)
        )

    def _name_rival(self, edge: str) -> None:
        if not any(map(is_player, self._node.get_publishers_info_by_topic("/tf"))):
            self._health.warn(
                "rival",
                f"another node also publishes {edge}, and TF allows only one; "
                "stop it, or set publish_odom_tf:=false",
            )
        elif not self._recording_of_us_plays_tf():
            self._health.warn(
                "rival",
                f"a recording also plays {edge}, and TF allows only one; set "
                f"publish_odom_tf:=false if these are the wheels' transforms, or {WITHOUT_TF}",
            )

    def _recording_of_us_plays_tf(self) -> bool:
        publishers = self._node.get_publishers_info_by_topic
        if self._node.count_publishers(self._link) < 2:
            return False
        others = {end.node_name for end in publishers(self._link)}
        others -= {self._node.get_name(), UNNAMED}
        return any(end.node_name in others for end in publishers("/tf"))

    def _has_twin(self) -> bool:
        return self._node.get_node_names().count(self._node.get_name()) > 1
