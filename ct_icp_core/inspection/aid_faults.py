"""The faults of the IMU and the wheels over a run: how often, and from when."""

from collections import Counter

from ct_icp_core.inspection.findings import Finding
from ct_icp_core.odometry.result import Aid

# A fault of fewer scans goes unmentioned, such as an IMU that ends just before the last scan.
_LASTING = 3
_ALWAYS_TOLD = ("imu invalid", "imu repeats", "wheels invalid")


class AidFaults:
    def __init__(self) -> None:
        self._scans: Counter[str] = Counter()
        self._first: dict[str, tuple[float, str]] = {}
        self._start: float | None = None

    def record(self, time: float, imu: Aid | None, wheels: Aid | None) -> list[Finding]:
        """Returns those of this scan that are worth telling."""
        self._start = time if self._start is None else self._start
        found = [
            Finding(f"{name} {kind}", text)
            for name, aid in (("imu", imu), ("wheels", wheels))
            for kind, text in (aid.faults.items() if aid else ())
        ]
        for fault in found:
            self._scans[fault.kind] += 1
            self._first.setdefault(fault.kind, (time - self._start, fault.text))
        return [fault for fault in found if self._is_told(fault.kind)]

    def findings(self) -> list[Finding]:
        return [
            Finding(kind, f"at {self._scans[kind]} scan(s) from {since:.0f} s, {text}")
            for kind, (since, text) in self._first.items()
            if self._is_told(kind)
        ]

    def _is_told(self, kind: str) -> bool:
        return self._scans[kind] >= _LASTING or kind in _ALWAYS_TOLD
