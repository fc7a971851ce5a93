"""Looking at the ROS graph often, but only after it has changed."""

import math
import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node


class Lookout:
    """Calls `look` each `period`. Once it is told of changes, only for `seconds` after each."""

    def __init__(self, node: Node, look: Callable[[], None], period: float, seconds: float) -> None:
        self._look, self._seconds = look, seconds
        self._until = math.inf
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(period, self._tick, clock=steady)

    def notice_change(self) -> None:
        self._until = time.monotonic() + self._seconds
        if self._timer.is_canceled():
            self._timer.reset()
            self._look()

    def _tick(self) -> None:
        if time.monotonic() > self._until:
            self._timer.cancel()
        self._look()
