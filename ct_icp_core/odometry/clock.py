"""The order and rhythm of scan times."""

from collections import deque
from statistics import median_low

# A clock that runs on from at least this far back has been rewound; less is waited out.
_REWIND = 1.0
# A longer silence is a pause or a step of the clock, not a few lost scans.
LONGEST_GAP = 2.0
HORIZON = 15.0
"""Seconds after which the last twist tells nothing more."""
USUAL_PERIOD = 0.1
# Scans this far off their rhythm, in periods, follow a gap or carry a late stamp.
_JITTER = 0.15


class ScanClock:
    def __init__(self) -> None:
        self.latest = -float("inf")
        self._last_stale: float | None = None
        self._intervals: deque[float] = deque(maxlen=15)

    @property
    def period(self) -> float:
        return median_low(self._intervals) if self._intervals else USUAL_PERIOD

    def readings(self, elapsed: float) -> list[float]:
        """How much time may have passed, the likeliest first. Off the rhythm, the stamps may be
        what is wrong (a busy host, a step of the clock), so one period is offered as well."""
        period = self.period
        if abs(elapsed / period - 1.0) < _JITTER:
            return [elapsed]
        return [period, elapsed] if elapsed > HORIZON else [elapsed, period]

    def is_stale(self, time: float) -> bool:
        # Point times are often float32, so a repeated scan need not repeat them exactly.
        return time < self.latest + 1e-4

    def confirms_rewind(self, stale_time: float) -> bool:
        """Note a stale scan; true if it follows on from the stale one just before it."""
        previous, self._last_stale = self._last_stale, stale_time
        follows = previous is not None and 0 < stale_time - previous < LONGEST_GAP
        return follows and stale_time < self.latest - _REWIND

    def advance(self, time: float) -> int:
        """Note a scan that is in order, and return how many are missing before it."""
        interval, self.latest, self._last_stale = time - self.latest, time, None
        if interval > LONGEST_GAP:
            return 0
        missed = max(0, round(interval / self.period) - 1) if len(self._intervals) > 2 else 0
        self._intervals.append(interval)
        return missed
