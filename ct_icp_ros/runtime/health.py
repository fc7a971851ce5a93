"""What a node tells its user: throttled warnings in the log, and one entry on /diagnostics."""

import math
import re
import threading
import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node

REPEAT_SECONDS = 10.0
LONGEST_REPEAT_SECONDS = 600.0
"""A problem that lasts is logged half as often each time, down to once in this long."""
WORDINGS = 4
"""How many causes of one kind are throttled apart. Any more share a throttle."""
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


class Backoff:
    """Says yes at once, and then ever more rarely. A long calm makes it start over."""

    def __init__(self) -> None:
        self._wait = 0.0
        self._said = self._asked = -math.inf

    def due(self, now: float) -> bool:
        if now > self._asked + LONGEST_REPEAT_SECONDS:
            self._wait = 0.0
        self._asked = now
        if now < self._said + self._wait:
            return False
        self._said = now
        self._wait = min(max(2 * self._wait, REPEAT_SECONDS), LONGEST_REPEAT_SECONDS)
        return True


class Health:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._problems: dict[str, tuple[float, str, bool]] = {}
        self._throttles: dict[str, dict[str, Backoff]] = {}
        self._lock = threading.Lock()

    def warn(self, kind: str, text: str, *, error: bool = False, once: bool = False) -> None:
        """Report a problem, from any thread. The newest of each kind is kept.

        With `once`, a kind that has been logged before shows only in the diagnostics.
        """
        with self._lock:
            known = kind in self._problems
            self._problems[kind] = (time.monotonic(), text, error)
            if (once and known) or not self._throttle(kind, text).due(time.monotonic()):
                return
        if error:
            self._node.get_logger().error(text)
        else:
            self._node.get_logger().warning(text)

    def _throttle(self, kind: str, text: str) -> Backoff:
        throttles = self._throttles.setdefault(kind, {})
        wording = re.sub(r"\d[\d.,]*", "", text)
        if wording not in throttles and len(throttles) >= WORDINGS:
            wording = ""
        return throttles.setdefault(wording, Backoff())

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
