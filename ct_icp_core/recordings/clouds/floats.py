"""Files of bare float32, as KITTI's .bin are. Nothing in them says how wide a point is."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.limits import MAX_COORDINATE
from ct_icp_core.recordings.clouds.body import read_file
from ct_icp_core.sensors.messages import Columns

KITTI = ("x", "y", "z", "intensity")
_LAYOUTS = (KITTI, (*KITTI, "ring"), KITTI[:3])
"""By preference: KITTI's, nuScenes', and coordinates alone."""


def parse_floats(data: bytes, names: Sequence[str]) -> Columns:
    if len(data) % (4 * len(names)):
        raise InputError(f"it is cut short, or is not float32 {', '.join(names)}")
    table = np.frombuffer(data, "<f4").reshape(-1, len(names))
    return dict(zip(names, table.T, strict=True))


def times_file(file: Path) -> Path | None:
    """For `raw_07.bin`, a `times_07.bin` beside it, with one float32 per point."""
    prefix, _, number = file.name.rpartition("_")
    times = file.with_name(f"times_{number}")
    return times if prefix and times != file and times.is_file() else None


def likely_layout(files: Sequence[Path]) -> Sequence[str]:
    """The layout that most of `files` seem to have."""
    votes: Counter[Sequence[str]] = Counter()
    for file in files:
        with suppress(InputError):
            data = read_file(file, 4 * max(map(len, _LAYOUTS)))
            values = np.frombuffer(data, "<f4", len(data) // 4)
            count = len(read_file(times, 4)) // 4 if (times := times_file(file)) else None
            fitting = (names for names in _LAYOUTS if _fits(values, len(names), count))
            if layout := len(values) and next(fitting, None):
                votes[layout] += 1
    return votes.most_common(1)[0][0] if votes else KITTI


def _fits(values: np.ndarray, width: int, count: int | None) -> bool:
    """At a wrong width, coordinates land in the other columns, which are never negative."""
    if count is not None:
        return len(values) == count * width
    with np.errstate(all="ignore"):
        table = values[: len(values) // width * width].reshape(-1, width)
        if width == 3:
            return table.size == len(values) and not (abs(table) > MAX_COORDINATE).any()
        return len(table) > 0 and (table[:, 3:] < 0).mean() < 0.01
