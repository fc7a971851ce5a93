"""What each technique is worth: the same drive without it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.accuracy import Entry, end_error, entry
from benchmarks.drives import Drive, drives
from benchmarks.entrant import Entrant
from benchmarks.race import Race
from benchmarks.study import Results, Study
from benchmarks.table import Row, markdown
from ct_icp_core import Scan, Trajectory

ABLATIONS: list[tuple[str, dict[str, Any], str]] = [
    ("Deskewed at constant velocity", {"motion_model": "constant_velocity"}, "town"),
    ("Not deskewed", {"motion_model": "rigid"}, "town"),
    ("The paper's profile", {"profile": "driving"}, "town"),
    ("Scalar code", {"vector_code": False}, "kitti"),
    ("A fixed gate", {"auto_gate": False}, "room"),
    ("A fixed keypoint grid", {"auto_keypoints": False}, "room"),
    ("Weak directions left free", {"hold_weak_directions": False}, "tunnel"),
    ("Fixed voxel sizes", {"auto_scale": False}, "stairwell"),
    ("One segment", {"max_segments": 1}, "two_wheeler"),
    ("One attempt", {"max_attempts": 1}, "hilti_handheld"),
]
"""Label, settings and drive. `profile` and `vector_code` count as settings too."""
_LOST_SHARE, _FIRST_LOSS = 0.3, 16
_HARDSHIPS = {"tunnel": ", 16 beams", "hilti_handheld": f", {_LOST_SHARE:.0%} of scans lost"}


class _LossyDrive(Drive):
    def open(self) -> tuple[Iterable[Scan], Trajectory | None]:
        scans, truth = super().open()
        draw = np.random.default_rng(self.seed).random
        return (s for i, s in enumerate(scans) if i < _FIRST_LOSS or draw() > _LOST_SHARE), truth


def _made_harder(drive: Drive) -> Drive:
    """A safeguard shows its worth only where something goes wrong."""
    if drive.name == "tunnel":
        return replace(drive, sensor=(16, 1024))
    return _LossyDrive(**vars(drive)) if drive.name == "hilti_handheld" else drive


def _title(drive: str) -> str:
    return f"**{drive}**{_HARDSHIPS.get(drive, '')}"


def _variants(drive: str) -> dict[str, Entrant]:
    variants = {"Defaults": Entrant()}
    for label, settings, scene in ABLATIONS:
        if scene == drive:
            named = ", ".join(f"`{name}={value}`" for name, value in settings.items())
            variants[f"{label} ({named})"] = Entrant(settings=tuple(settings.items()))
    return variants


def _figures(drive: str, one: Entry) -> Row:
    run = one.run
    row = {**one.accuracy(), "Mean (ms)": run.mean_ms, "p99 (ms)": run.p99_ms}
    row["Scans not tracked"] = len(run.seconds) - run.details["tracked"] if run.details else None
    if drive == "kit" and run.trajectory:
        row["Last pose's error (m)"] = end_error(run)
    return row


class Ablation(Study):
    """A drive's variants go in step, so that their times compare."""

    def races(self) -> list[Race]:
        chosen = drives(dict.fromkeys(scene for *_, scene in ABLATIONS), self.options)
        return [Race(_made_harder(one), tuple(_variants(one.name).values())) for one in chosen]

    def text(self, results: Results) -> str:
        return markdown(
            {"Drive": None if index else _title(race.drive.name), "Variant": label}
            | dict(_figures(race.drive.name, entry(race, results, index=index)))
            for race in self.races()
            for index, label in enumerate(_variants(race.drive.name))
        )
