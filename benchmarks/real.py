"""Real recordings, whole and spoiled, beside kiss-icp.

The two never share a job, so that kiss-icp's results can be kept while ours change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.accuracy import Entry, end_error, entry
from benchmarks.drives import REAL, Drive, absence, drives
from benchmarks.errors import WRONG_STEPS, false_confidence, flagged
from benchmarks.race import Race, kiss_icp_alone
from benchmarks.spoiling import Fault
from benchmarks.study import Results, Study, Target
from benchmarks.table import Row, cell, markdown
from ct_icp_core import Trajectory

_RHYTHMS = ((5, 50), (5, 20), (10, 100), (10, 35), (15, 150), (15, 60))
_FAULTS = {
    "kit": (
        *(Fault("thinned", (every,)) for every in (2, 3, 4, 5)),
        *(Fault("with_gaps", rhythm) for rhythm in _RHYTHMS),
        *(Fault("sector", (degrees,)) for degrees in (120, 150, 180, 240)),
    ),
    "kitti": tuple(Fault("thinned", (every,)) for every in (2, 3, 5)),
    "kitti_imu": tuple(Fault("thinned", (every,)) for every in (2, 3, 5)),
}
_KIT_LIMITS = (
    ("thinned down to 2 Hz", "thinned", 3.0),
    ("with repeated gaps of up to 1.5 s", "with_gaps", 3.0),
    ("cut to a forward sector of 120° or more", "sector", 10.0),
)
# `balm` is too short for an RTE. Its limit is the ATE of the first release.
_LIMITS = {"nclt": ("RTE", 2.0, "%"), "balm": ("ATE", 0.0734, " m")}


@dataclass(frozen=True)
class _Case:
    drive: Drive
    ours: Entry
    peer: Entry
    truth: Trajectory | None

    def error(self, one: Entry) -> float | None:
        if not one.measured:
            return None
        return end_error(one.run) if self.drive.name == "kit" else one.error()

    def shown(self, one: Entry) -> str:
        return one.run.stopped or one.errors() or f"{cell(self.error(one))} m"

    def behind(self) -> float | None:
        ours, theirs = self.error(self.ours), self.error(self.peer)
        if ours is None or theirs is None:
            return None
        return ours / theirs if np.isfinite(ours) else np.inf

    def wrong_steps(self) -> float | None:
        return false_confidence(self.ours.run, self.truth) if self.truth else None

    def time_shares(self) -> tuple[float | None, float | None]:
        """Our mean and our slowest scan, over kiss-icp's mean."""
        ours, theirs = self.ours.run.processor_seconds, self.peer.run.processor_seconds
        if not (len(ours) and len(theirs)):
            return None, None
        return float(ours.mean() / theirs.mean()), float(ours.max() / theirs.mean())

    def row(self) -> Row:
        mean, slowest = self.time_shares()
        return {
            "Recording": f"`{self.drive.name}`",
            "Scans": self.drive.fault or "whole",
            "Error": self.shown(self.ours),
            "kiss-icp's": self.shown(self.peer),
            "Flagged (%)": flagged(self.ours.run),
            "Well tracked but wrong (%)": self.wrong_steps(),
            "Mean time": mean,
            "Slowest scan": slowest,
        }


class Real(Study):
    def _drives(self) -> list[Drive]:
        return [
            replace(drive, fault=fault)
            for drive in drives(REAL, self.options)
            for fault in (None, *_FAULTS.get(drive.name, ()))
        ]

    def races(self) -> Iterator[Race]:
        for drive in self._drives():
            yield from (Race(drive), kiss_icp_alone(drive, self.options))

    def _cases(self, results: Results) -> list[_Case]:
        cases = []
        for drive in self._drives():
            ours, peer = Race(drive), kiss_icp_alone(drive, self.options)
            truth = results[ours].truth if ours in results else None
            cases.append(_Case(drive, entry(ours, results), entry(peer, results), truth))
        return cases

    def text(self, results: Results) -> str:
        reasons = {name: absence(name, self.options) for name in self.options.choose(REAL)}
        skipped = "".join(f"\n\nSkipped `{name}`: {why}." for name, why in reasons.items() if why)
        return markdown(case.row() for case in self._cases(results)) + skipped

    def targets(self, results: Results) -> list[Target]:
        cases = {case.drive.title: case for case in self._cases(results)}
        errors = {title: case.error(case.ours) for title, case in cases.items()}
        targets = []
        for how, kind, most in _KIT_LIMITS:
            faults = [str(fault) for fault in _FAULTS["kit"] if fault.kind == kind]
            figures = {fault: errors.get(f"kit, {fault}") for fault in faults}
            targets.append(Target(f"The KIT drive, {how}, ends within {most:g} m", figures, most))
        return [
            *targets,
            *(
                Target(
                    f"{kind} on `{name}` is at most {most:g}{unit}", {name: errors.get(name)}, most
                )
                for name, (kind, most, unit) in _LIMITS.items()
            ),
            Target(
                "On real scans, whole or spoiled, the error is at most 1.1 times kiss-icp's",
                {title: case.behind() for title, case in cases.items()},
                most=1.1,
            ),
            Target(
                f"On real scans, at most 0.5% of the {WRONG_STEPS}",
                {t: case.wrong_steps() for t, case in cases.items() if case.drive.name != "kit"},
                most=0.5,
            ),
            Target(
                "No real scan takes over half of kiss-icp's mean time",
                {title: case.time_shares()[1] for title, case in cases.items()},
                most=0.5,
            ),
        ]
