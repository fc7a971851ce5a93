"""What each technique is worth: the same drive without it."""

from typing import Any

from benchmarks.accuracy import Entry, end_error, entry
from benchmarks.drives import drives
from benchmarks.entrant import Entrant
from benchmarks.race import Race
from benchmarks.study import Results, Study
from benchmarks.table import Row, markdown

ABLATIONS: list[tuple[str, dict[str, Any], str]] = [
    ("Deskewed at constant velocity", {"motion_model": "constant_velocity"}, "town"),
    ("Not deskewed", {"motion_model": "rigid"}, "town"),
    ("The paper's profile", {"profile": "driving"}, "town"),
    ("Scalar code", {"vector_code": False}, "kitti"),
    ("A fixed gate", {"auto_gate": False}, "kitti"),
    ("A fixed keypoint grid", {"auto_keypoints": False}, "hills"),
    ("Weak directions left free", {"hold_weak_directions": False}, "tunnel"),
    ("Fixed voxel sizes", {"auto_scale": False}, "stairwell"),
    ("One segment", {"max_segments": 1}, "two_wheeler"),
    ("One attempt", {"max_attempts": 1}, "hilti_handheld"),
]
"""Label, settings and drive. `profile` and `vector_code` count as settings too."""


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
        return [Race(drive, tuple(_variants(drive.name).values())) for drive in chosen]

    def text(self, results: Results) -> str:
        return markdown(
            {"Drive": None if index else f"**{race.drive.name}**", "Variant": label}
            | dict(_figures(race.drive.name, entry(race, results, index=index)))
            for race in self.races()
            for index, label in enumerate(_variants(race.drive.name))
        )
