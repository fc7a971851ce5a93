"""Keeping the last transforms of one lap of a replay out of the next.

When /clock jumps back, listeners empty their buffers. One late transform from before the jump
would then be their newest, and they would refuse every transform of the new lap as too old.
"""

import math
from collections import deque

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from ct_icp_ros.runtime.gate import Gate
from ct_icp_ros.runtime.messages import to_seconds

JUMP_SECONDS = 1.0
"""A smaller step back begins no new run."""
BACKLOG_SECONDS = 5.0
"""Stamps that run on for longer past the lap's end do not belong to that clock."""
LONGEST_LAG = 120.0
"""The most that a node with a long queue is taken to have fallen behind the clock."""


class RewindGuard:
    """Use it from one thread. It reads /clock only when asked, as one of 1 kHz would cost much."""

    def __init__(self, node: Node) -> None:
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._subscription = node.create_subscription(
            Clock, "/clock", lambda _: None, qos, callback_group=Gate()
        )
        self.clock: float | None = None
        """The newest time read, if there ever was a /clock."""
        self._sent: deque[float] = deque(maxlen=20)
        self._lead = math.inf
        """How far the clock is ahead of the stamps when no scan has to wait."""
        self._jumped_from: float | None = None

    def admits(self, stamp: float) -> bool:
        """Ask at the last moment before sending a transform with this stamp."""
        self._read_clock()
        if self._jumped_from is not None and self._sent:
            newest = max(self._sent)
            lag = min(max(self._jumped_from - self._lead - newest, 0.0), LONGEST_LAG)
            if 0 <= stamp - newest <= lag + BACKLOG_SECONDS:
                return False
            self._sent.clear()
            self._lead = math.inf
        self._jumped_from = None
        self._sent.append(stamp)
        if self.clock is not None:
            self._lead = min(self._lead, self.clock - stamp)
        return True

    def _read_clock(self) -> None:
        try:
            with self._subscription.handle:
                taken = self._subscription.handle.take_message(Clock, False)
        except RuntimeError:  # A damaged message.
            return
        if taken:
            before, self.clock = self.clock, to_seconds(taken[0].clock)
            if before is not None and self.clock < before - JUMP_SECONDS:
                self._jumped_from = max(before, self._jumped_from or before)
