"""Counts and timings of a run, in constant memory."""

import math
from collections import Counter
from typing import Any

from ct_icp_core.odometry.result import OdometryResult, Status

_BIN_RATIO = 1.01
_MAX_REASONS = 8


class RunStatistics:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._reasons: Counter[tuple[Status, str]] = Counter()
        self._time_bins: Counter[int] = Counter()
        self._total_ms = 0.0
        self._max_ms = 0.0

    def record(self, result: OdometryResult, seconds: float) -> None:
        """Count one call of `Odometry.register`, which took `seconds`."""
        self._counts.update(
            scans_read=1,
            scans_registered=int(result.registered),
            scans_skipped=int(not result.registered),
            scans_poor=int(result.status is Status.POOR),
            scans_degenerate=int(result.degenerate),
            scans_retried=int(result.attempts > 1),
            scans_missed=int(result.missed_scans),
        )
        if result.status in (Status.SKIPPED, Status.POOR):
            key = (result.status, result.reason)
            known = key in self._reasons or len(self._reasons) < _MAX_REASONS
            self._reasons[key if known else (result.status, "other causes")] += 1
        if result.registered:
            milliseconds = max(seconds * 1e3, 1e-3)
            self._time_bins[math.ceil(math.log(milliseconds, _BIN_RATIO))] += 1
            self._total_ms += milliseconds
            self._max_ms = max(self._max_ms, milliseconds)

    def summary(self) -> dict[str, Any]:
        """Timings cover registered scans; the percentile is good to 1 %."""
        kinds = ("read", "registered", "skipped", "poor", "degenerate", "retried", "missed")
        verbs = {Status.SKIPPED: "skipped", Status.POOR: "registered poorly"}
        return {
            **{f"scans_{kind}": self._counts[f"scans_{kind}"] for kind in kinds},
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
