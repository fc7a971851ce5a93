"""Noticing another node that publishes the transform which we publish."""

import time
from collections import deque

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.health import Health, Interval
from ct_icp_ros.runtime.messages import make_stamp
from ct_icp_ros.runtime.players import UNNAMED, is_player
from ct_icp_ros.tf.tree import transforms_in

SAMPLE_SECONDS = 0.17
"""No multiple of a usual period, so that no publisher is missed every time."""
WITHOUT_TF = (
    "play it without them: `ros2 bag play BAG --remap /tf:=/recorded_tf`, "
    "or `ct-icp play BAG --no-tf`"
)


class _Turnstile(ReentrantCallbackGroup):
    """Keeps its subscription out of the executor's wait set between samples."""

    opens_at = 0.0

    def can_execute(self, entity: object) -> bool:  # type: ignore[override]
        return time.monotonic() >= self.opens_at


class RivalWatch:
    """Samples /tf, because reading all of a busy one costs more than registration."""

    def __init__(self, node: Node, health: Health, odom_frame: str) -> None:
        self._node, self._health, self._odom = node, health, odom_frame
        self._base = ""
        self._own: deque[tuple[Time, np.ndarray | None]] = deque(maxlen=50)
        self._graph_interval = Interval(0.5)
        self._turnstile = _Turnstile()
        self._subscription: Subscription | None = None

    def claim(self, base_frame: str, seconds: float, pose: np.ndarray | None = None) -> None:
        """Call before publishing odom -> base, from any thread."""
        self._own.append((make_stamp(seconds), pose))
        self._base = base_frame

    def poll(self) -> None:
        """Call on the executor's thread. Sampling begins after the first claim."""
        if self._graph_interval.due() and self._recording_of_us_plays_tf():
            self._health.warn(
                "recorded",
                "a recording of these nodes is playing, and their old transforms on /tf fight the "
                f"live ones; {WITHOUT_TF}",
            )
        if self._base and self._subscription is None:
            qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = self._node.create_subscription(
                TFMessage, "/tf", self._sample, qos, callback_group=self._turnstile, raw=True
            )

    def _sample(self, message: bytes) -> None:
        self._turnstile.opens_at = time.monotonic() + SAMPLE_SECONDS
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
        shift = transform.transform.translation
        return any(
            stamp == transform.header.stamp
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
        on_link = publishers(self._node.resolve_topic_name(link.TOPIC))
        if len(on_link) < 2:
            return False
        others = {end.node_name for end in on_link} - {self._node.get_name(), UNNAMED}
        return any(end.node_name in others for end in publishers("/tf"))

    def _has_twin(self) -> bool:
        return self._node.get_node_names().count(self._node.get_name()) > 1
