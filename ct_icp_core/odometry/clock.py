"""The order and rhythm of scan times."""

from collections import deque
from statistics import median_low

# A clock that runs on from at least this far back has been rewound; less is waited out.
_REWIND = 1.0
# A longer silence is a pause or a step of the clock: elapsed time no longer predicts motion.
LONGEST_GAP = 2.0
_USUAL_PERIOD = 0.1


class ScanClock:
    def __init__(self) -> None:
        self.latest = -float("inf")
        self._last_stale: float | None = None
        self._intervals: deque[float] = deque(maxlen=15)

    @property
    def period(self) -> float:
        return median_low(self._intervals) if self._intervals else _USUAL_PERIOD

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
