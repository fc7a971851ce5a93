"""The rate of a stream of scans, and its gaps and jumps, as the odometry will see them."""

from collections import Counter
from math import isfinite

from ct_icp_core.odometry.clock import LONGEST_GAP, ScanClock

_SETTLED = 3
"""Intervals that it takes to know the period."""


class Rhythm:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        """Of every event that `add` has returned, and of "gaps"."""
        self.first: float | None = None
        self.duration = 0.0
        """Seconds, without pauses and jumps."""
        self.longest_gap = 0.0
        self._clock = ScanClock()
        self._intervals = 0

    @property
    def period(self) -> float | None:
        """Seconds between the latest scans, once there are two."""
        return self._clock.period if self._intervals else None

    @property
    def settled(self) -> bool:
        return self._intervals >= _SETTLED

    @property
    def rate(self) -> float | None:
        """The sensor's mean rate in Hz, counting the scans that went missing."""
        periods = self._intervals + self.counts["missed"]
        return periods / self.duration if self.duration else None

    def add(self, time: float) -> Counter[str]:
        """What this scan shows: "stale", "rewind", "pause", or a number "missed" before it."""
        events: Counter[str] = Counter()
        if self.first is None:
            self.first = time
        if not self._clock.is_stale(time):
            self._advance(time, events)
        elif self._clock.confirms_rewind(time):
            self._clock = ScanClock()
            self._clock.advance(time)
            events["rewind"] = 1
        else:
            events["stale"] = 1
        if events:
            self.counts.update(events)
        return events

    def _advance(self, time: float, events: Counter[str]) -> None:
        interval = time - self._clock.latest
        missed = self._clock.advance(time)
        if interval <= LONGEST_GAP:
            self._intervals += 1
            self.duration += interval
        elif isfinite(interval):
            events["pause"] = 1
        if missed:
            events["missed"] = missed
            self.counts["gaps"] += 1
            self.longest_gap = max(self.longest_gap, interval)
