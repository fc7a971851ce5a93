"""Counts and timings of a run, in constant memory."""

import math
from collections import Counter, deque
from typing import Any

from ct_icp_core.odometry.result import OdometryResult, Status
from ct_icp_core.results.history import History, Sample

_BIN_RATIO = 1.01
_MAX_REASONS = 8
_MAX_UNTAKEN = 256
_KINDS = ("registered", "skipped", "poor", "degenerate", "retried", "missed", "lost")


class RunStatistics:
    def __init__(self) -> None:
        self.history = History()
        self._untaken: deque[Sample] = deque(maxlen=_MAX_UNTAKEN)
        self._time = 0.0
        self._counts: Counter[str] = Counter()
        self._reasons: Counter[tuple[Status, str]] = Counter()
        self._time_bins: Counter[int] = Counter()
        self._total_ms = 0.0
        self._max_ms = 0.0

    def record(self, result: OdometryResult, seconds: float, explained: bool = False) -> None:
        """Count one call of `Odometry.register`. A failure that is `explained` gets no warning."""
        milliseconds = max(seconds * 1e3, 1e-3) if result.registered else 0.0
        if result.registered:
            self._time = float(result.end_time)
        sample = Sample(
            time=self._time,
            slowest_ms=milliseconds,
            total_ms=milliseconds,
            inlier_ratio=float(result.inlier_ratio) if result.registered else 0.0,
            registered=int(result.registered),
            skipped=int(not result.registered),
            poor=int(result.status is Status.POOR),
            degenerate=int(result.degenerate),
            retried=int(result.attempts > 1),
            missed=int(result.missed_scans),
            lost=int(result.registered and getattr(result, "lost", False)),
        )
        self.history.extend([sample])
        self._untaken.append(sample)
        self._counts.update({kind: getattr(sample, kind) for kind in _KINDS})
        if result.status in (Status.SKIPPED, Status.POOR) and not explained:
            key = (result.status, result.reason)
            known = key in self._reasons or len(self._reasons) < _MAX_REASONS
            self._reasons[key if known else (result.status, "other causes")] += 1
        if result.registered:
            self._time_bins[math.ceil(math.log(milliseconds, _BIN_RATIO))] += 1
            self._total_ms += milliseconds
            self._max_ms = max(self._max_ms, milliseconds)

    def take_samples(self) -> list[list[float]]:
        """The scans since the last call, as plain lists for the `History` of another process."""
        return [list(self._untaken.popleft()) for _ in range(len(self._untaken))]

    def summary(self) -> dict[str, Any]:
        """Timings cover registered scans; the percentile is good to 1 %."""
        verbs = {Status.SKIPPED: "skipped", Status.POOR: "registered poorly"}
        return {
            "scans_read": self.history.scans,
            **{f"scans_{kind}": self._counts[kind] for kind in _KINDS},
            "odometry_ms_mean": round(self._total_ms / max(self._time_bins.total(), 1), 3),
            "odometry_ms_p99": round(self._percentile(0.99), 3),
            "odometry_ms_max": round(self._max_ms, 3),
            "warnings": [
                f"{count} scan(s) {verbs[status]}: {reason}"
                for (status, reason), count in self._reasons.items()
            ],
        }

    def _percentile(self, share: float) -> float:
        remaining = share * self._time_bins.total()
        for index, count in sorted(self._time_bins.items()):
            remaining -= count
            if remaining <= 0:
                return min(_BIN_RATIO**index, self._max_ms)
        return 0.0
