"""What became of each cloud of one run, and what its user must be told."""

from collections import Counter
from typing import Any

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.inspection.findings import Finding, Reading
from ct_icp_core.inspection.fix_input import FixInput
from ct_icp_core.inspection.symptoms import CLOCK_FINDINGS, limiting_setting
from ct_icp_core.inspection.tally import Tally
from ct_icp_core.odometry import OdometryResult, Status
from ct_icp_core.pipeline.aid_ledger import AidLedger
from ct_icp_core.pipeline.doubts import is_enclosed, is_unsure, weakest_way
from ct_icp_core.pipeline.merging import MergeCheck
from ct_icp_core.pipeline.mounting import Mounting
from ct_icp_core.pipeline.stretches import Stretches
from ct_icp_core.results.statistics import RunStatistics

_BLINDING = {"few_points", "too_far", "too_near"}
_MISLEADING = {"fixed_frame", "mixed_frames", "flat"}
"""Such clouds may fit the map well, and still give a wrong pose."""
_LEAST_TRAVEL = 1.0
_MISNAMED = (
    "frame_id names a fixed frame, but the points move as a sensor's do, and are taken for that; "
    "have the driver name the sensor's frame"
)


class Ledger:
    def __init__(
        self, config: Config, mounting: Mounting, aids: AidLedger, fixes: FixInput, notes: list[str]
    ) -> None:
        self.mounting, self.aids, self._fixes = mounting, aids, fixes
        self.statistics = RunStatistics()
        self.registered = 0
        self._config, self._notes = config, notes
        self._tally = Tally()
        self.stretches = Stretches()
        self.merging = MergeCheck(config)
        self._withheld = self._bad = 0
        self._spoiled: Counter[str] = Counter()
        """The registered scans whose poses a finding puts in doubt, by its kind."""
        self._skipped_for = ""
        self._travel = _Travel()
        self._rewound = self._seen_out = False

    def refuse(self, reading: Reading) -> None:
        """Count a cloud that never reached the odometry."""
        self._count(reading)
        self._bad += reading.scan is None
        self._withheld += reading.scan is not None

    def record(self, reading: Reading, result: OdometryResult, seconds: float) -> None:
        self._count(reading)
        faults = {found.kind for found in reading.findings if found.error}
        self.statistics.record(result, seconds, explained=bool(faults) and not result.registered)
        if not result.registered:
            self._skipped_for = result.reason
            if self.registered and faults & _BLINDING and "stale" not in faults and reading.scan:
                time = float(np.max(reading.scan.times, initial=reading.scan.stamp))
                self.stretches.add(time, "blind", setting=self._blame(reading))
            return
        self.registered += 1
        self._follow(reading, result)
        self.aids.record(result)
        if reading.scan:
            self.merging.add(reading.scan, result)
        if result.status is Status.TRACKING and not result.degenerate:
            faults &= _MISLEADING
        if spoiling := faults - {"stale"}:
            self._spoiled[min(spoiling)] += 1
        if "fixed_frame" in faults and len(reading.sample):
            self._travel.add(result.end[:3, 3], np.median(reading.sample, axis=0))

    def end_by_rewind(self) -> None:
        self._tally.excuse_stale()
        self._rewound = True

    def findings(self) -> list[Finding]:
        """Those of `ct-icp inspect` for this run's clouds, and those about the mount."""
        findings = self.reworded(self._tally.findings()) + self.merging.findings()
        findings += self.aids.findings() + self._fixes.findings()
        return findings + self.mounting.findings() + [CLOCK_FINDINGS["rewind"]] * self._rewound

    def reworded(self, findings: list[Finding]) -> list[Finding]:
        """In the light of what the odometry has shown."""
        if all(f.kind != "fixed_frame" for f in findings) or not self._travel.is_the_sensors:
            return findings
        misnamed = Finding("fixed_frame", _MISNAMED)
        return [misnamed if found.kind == misnamed.kind else found for found in findings]

    def refusal(self) -> str:
        """Why the run so far has no usable result, or else nothing."""
        errors = [found for found in self.findings() if found.error]
        if self.registered >= (1 if self._tally.clouds <= 2 else 2):
            spoiling = (f.text for f in errors if 2 * self._spoiled[f.kind] > self.registered)
            return next(spoiling, "")
        causes = [self._skipped_for, *(found.text for found in errors[:1])]
        if not any(causes):
            causes = [*self.summary()["warnings"][:1]] or ["it holds none"]
        return "; ".join(filter(None, causes))

    def summary(self) -> dict[str, Any]:
        """The run's entries for summary.json."""
        summary = self.statistics.summary()
        findings = [found.text for found in self.findings()]
        return {
            **summary,
            **({"base_frame": self.mounting.base_frame} if self.mounting.base_frame else {}),
            **self.aids.summary(),
            "scans_read": summary["scans_read"] + self._withheld + self._bad,
            "scans_skipped": summary["scans_skipped"] + self._withheld,
            "bad_clouds": self._bad,
            "warnings": self.stretches.warnings() + summary["warnings"] + findings,
            "notes": list(self._notes),
        }

    def _count(self, reading: Reading) -> None:
        # The odometry says when the clock has gone back, and that ends the run before this one.
        kept = [found for found in reading.findings if found.kind != "rewind"]
        self._tally.add(Reading(None, kept, reading.missed))

    def _follow(self, reading: Reading, result: OdometryResult) -> None:
        mount = self.mounting.mount
        world_from_odom = mount.world_from_origin if mount else np.eye(4)
        enclosed = is_enclosed(reading.sample, world_from_odom @ result.end)
        self._seen_out |= not enclosed
        if result.lost:
            kind = "lost"
        elif enclosed and self._seen_out:
            kind = "enclosed"
        # A map that grows in a degenerate place soon seems to hold what it does not.
        elif result.degenerate or (self.stretches.is_in("degenerate") and is_unsure(result)):
            kind = "degenerate"
        else:
            self.stretches.add(result.end_time)
            return
        way = weakest_way(result, world_from_odom[2, :3])
        self.stretches.add(result.end_time, kind, way, self._blame(reading))

    def _blame(self, reading: Reading) -> str:
        return limiting_setting(reading.sample, self._config)


class _Travel:
    """Tells clouds that are in a fixed frame from those that only bear such a frame's name.

    In a fixed frame the clouds wander and the odometry stands still. In the sensor's, it is the
    other way round.
    """

    def __init__(self) -> None:
        self._low, self._high = np.full((2, 3), np.inf), np.full((2, 3), -np.inf)

    def add(self, position: np.ndarray, centre: np.ndarray) -> None:
        self._low = np.minimum(self._low, [position, centre])
        self._high = np.maximum(self._high, [position, centre])

    @property
    def is_the_sensors(self) -> bool:
        sensor, clouds = np.linalg.norm(np.maximum(self._high - self._low, 0.0), axis=1)
        return bool(sensor > max(clouds, _LEAST_TRAVEL))
