"""Noticing another node that publishes the transform which we publish."""

import time
from collections import deque

from builtin_interfaces.msg import Time
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from ct_icp_ros.runtime.health import Health
from ct_icp_ros.runtime.messages import make_stamp
from ct_icp_ros.tf.tree import transforms_in

SAMPLE_SECONDS = 0.17
"""No multiple of a usual period, so that no publisher is missed every time."""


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
        self._own_stamps: deque[Time] = deque(maxlen=50)
        self._turnstile = _Turnstile()
        self._subscription: Subscription | None = None

    def claim(self, base_frame: str, seconds: float) -> None:
        """Call before publishing odom -> base, from any thread."""
        self._own_stamps.append(make_stamp(seconds))
        self._base = base_frame

    def poll(self) -> None:
        """Call on the executor's thread. Sampling begins after the first claim."""
        if self._base and self._subscription is None:
            qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = self._node.create_subscription(
                TFMessage, "/tf", self._sample, qos, callback_group=self._turnstile, raw=True
            )

    def _sample(self, message: bytes) -> None:
        self._turnstile.opens_at = time.monotonic() + SAMPLE_SECONDS
        for transform in transforms_in(message):
            parent, child = transform.header.frame_id, transform.child_frame_id
            if child == self._base and transform.header.stamp not in list(self._own_stamps):
                self._health.warn(
                    "rival",
                    f"another node also publishes '{parent}' -> '{child}', and TF allows only "
                    "one; stop it, or set publish_odom_tf:=false",
                )
            elif parent == self._odom and child != self._base and self._has_twin():
                self._health.warn(
                    "twin",
                    f"'{parent}' is also the fixed frame of '{child}'; give each sensor its own "
                    "odom_frame and map_frame",
                )

    def _has_twin(self) -> bool:
        return self._node.get_node_names().count(self._node.get_name()) > 1
