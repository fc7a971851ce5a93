"""Subscriptions that may be made before a topic is settled, so that its first messages are kept."""

from collections import deque
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from ct_icp_ros.runtime.gate import Gate, waiting_messages

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble.
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]


class Tap:
    """Holds serialised messages back until it is opened."""

    def __init__(
        self,
        node: Node,
        topic: str,
        reliability: ReliabilityPolicy,
        depth: int,
        kind: type = PointCloud2,
        gate: Gate | None = None,
    ) -> None:
        self._node = node
        self._held: deque[bytes] = deque(maxlen=depth)
        self._deliver: Callable[[bytes], None] = self._held.append
        self._subscription = node.create_subscription(
            kind,
            topic,
            self._receive,
            QoSProfile(depth=depth, reliability=reliability),
            callback_group=gate,
            raw=True,
            # ROS would warn of a reliability that does not match, which we are about to mend.
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def open(self, deliver: Callable[[bytes], None]) -> None:
        self._deliver = deliver
        while self._held:
            deliver(self._held.popleft())

    def drain(self) -> None:
        for message in waiting_messages(self._subscription):
            self._deliver(message)

    def _receive(self, message: bytes) -> None:
        """The executor takes one message of each topic in turn. On a busy machine a fast topic
        would fall behind a slow one, so all that wait are taken."""
        self._deliver(message)
        self.drain()

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)
