"""What the index needs of a finished run: its summaries, and a small picture of its map."""

import json
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.batch.job import Outcome
from ct_icp_core.errors import InputError
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.recordings.clouds.files import read_columns
from ct_icp_core.results.outputs import run_folder
from ct_icp_core.results.report.overview import Overview
from ct_icp_core.results.report.pictures import shaded

_PIXELS = 200
_VERTICES = 300


def collect(folder: Path) -> Outcome:
    folders = takewhile(Path.is_dir, (run_folder(folder, index) for index in count()))
    summaries = {run: json.loads((run / "summary.json").read_bytes()) for run in folders}
    longest = max(summaries, key=lambda run: summaries[run]["path_length_m"])
    picture = None
    with suppress(InputError):  # A run that was never localised has no path.
        picture = _picture(longest, summaries[longest])
    runs = {
        str(run.relative_to(folder.parent)): {k: v for k, v in summary.items() if k != "settings"}
        for run, summary in summaries.items()
    }
    return Outcome(runs=runs, picture=picture)


def _picture(folder: Path, summary: dict[str, Any]) -> dict[str, Any]:
    """The report's view from above."""
    view = Overview(Rotation.from_quat(summary["world_from_map"][3:]).as_matrix()[2])
    positions = read_trajectory(folder / "trajectory.tum").positions
    points = np.empty((0, 3))
    with suppress(InputError):  # Localisation writes no cloud.
        columns = read_columns(folder / "map.pcd")
        points = np.column_stack([columns[axis] for axis in "xyz"])
    box = view.box(points, [positions])
    left, top, width, height = box
    x, y = view.places(points).T
    shape = [max(round(_PIXELS * side / max(width, height)), 1) for side in (height, width)]
    counts = np.histogram2d(y, x, shape, [(top, top + height), (left, left + width)])[0]
    brightest = np.percentile(counts[counts > 0], 98.5) if counts.any() else 1.0
    kept = np.unique(np.linspace(0, len(positions) - 1, _VERTICES).astype(int))
    return {
        "box": box,
        "url": shaded(np.minimum(counts / brightest, 1.0) ** 0.7),
        "path": view.line(positions[kept]),
        "start": view.dots(positions[:1]),
    }
