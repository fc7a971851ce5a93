"""What a node tells its user: throttled warnings in the log, and one entry on /diagnostics."""

import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node

REPEAT_SECONDS = 10.0
LINGER_SECONDS = 3.0
"""A problem stays in the diagnostics for this long after it was last reported."""


class Interval:
    """Says yes at once, and then at most once per period of real time."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._next = -float("inf")

    def due(self) -> bool:
        now = time.monotonic()
        if now < self._next:
            return False
        self._next = now + self._seconds
        return True


class Health:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._problems: dict[str, tuple[float, str, bool]] = {}
        self._log_intervals: dict[str, Interval] = {}

    def warn(self, kind: str, text: str, *, error: bool = False) -> None:
        """Report a problem, from any thread. The newest of each kind is kept."""
        self._problems[kind] = (time.monotonic(), text, error)
        if self._log_intervals.setdefault(kind, Interval(REPEAT_SECONDS)).due():
            if error:
                self._node.get_logger().error(text)
            else:
                self._node.get_logger().warning(text)

    def status(self, state: str, values: Mapping[str, object]) -> DiagnosticStatus:
        recent = time.monotonic() - LINGER_SECONDS
        problems = [problem for problem in list(self._problems.values()) if problem[0] > recent]
        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if any(error for *_, error in problems) else level,
            name=self._node.get_fully_qualified_name().lstrip("/").replace("/", ": "),
            message="; ".join(text for _, text, _ in problems) or state,
            hardware_id=self._node.get_namespace(),
            values=[
                KeyValue(key=key, value=f"{value:.2f}" if isinstance(value, float) else str(value))
                for key, value in {"state": state, **values}.items()
            ],
        )
