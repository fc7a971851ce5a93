"""A large latched topic, and how often it may be built."""

import time
from typing import Any

from rclpy.node import Node
from rclpy.serialization import serialize_message

from ct_icp_ros.runtime.messages import latched

MAP_SECONDS = 2.0
MAP_SHARE = 0.1
"""The share of the time that building a topic for its listeners may take."""


class Pace:
    def __init__(self) -> None:
        self._next = 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() > self._next

    def rest(self, started: float) -> None:
        self._next = started + max(MAP_SECONDS, (time.monotonic() - started) / MAP_SHARE)


class Display:
    """A latched topic that is also repeated to its listeners.

    RViz forgets what it shows whenever it resets, as when time jumps. It stays subscribed and
    tells nobody, so the latch does not help.
    """

    def __init__(self, node: Node, kind: type, topic: str) -> None:
        self._publisher: Any = node.create_publisher(kind, topic, latched())
        self._message = b""
        self._sent_at = 0.0

    @property
    def watched(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def publish(self, message: Any) -> None:
        self._message = serialize_message(message)
        self._send()

    def repeat(self, after_seconds: float) -> None:
        if self._message and self.watched and time.monotonic() >= self._sent_at + after_seconds:
            self._send()

    def _send(self) -> None:
        self._publisher.publish(self._message)
        self._sent_at = time.monotonic()
