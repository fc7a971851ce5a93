"""What the data sets share: a true path, and the poses that their benchmarks compare with it."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.files.tables import named_columns, names_in, read_table, read_table_text
from ct_icp_core.geometry import inverse
from ct_icp_core.limits import MAX_LINE_LENGTH, MAX_POSITION, MAX_TIME
from ct_icp_core.recordings.cloud_recording import CloudRecording
from ct_icp_core.trajectory import Trajectory

TimesAndPoses = tuple[np.ndarray, np.ndarray]


class Dataset(CloudRecording):
    _stamps: np.ndarray
    """One per frame: the instant at which the data set's benchmark wants its pose."""
    _body_from_sensor: np.ndarray | None = None
    """The frame that the benchmark scores, if that is not the sensor's."""

    def benchmark_poses(self, trajectory: Trajectory) -> np.ndarray:
        """One pose per frame, skipped or not, at its stamp and in the benchmark's frame."""
        if not len(trajectory):
            return trajectory.poses
        poses = trajectory.at(self._stamps[self._stamps <= trajectory.times[-1] + 1e-3])
        return poses if self._body_from_sensor is None else poses @ inverse(self._body_from_sensor)

    def _take_truth(self, read: Callable[[], TimesAndPoses | None]) -> None:
        """Damaged truth costs only the score."""
        try:
            with np.errstate(all="ignore"):
                if truth := read():
                    self.truth = _in_order(*truth)
        except InputError as error:
            self._warn(f"calibration or truth is left out: {error}")


def _in_order(times: np.ndarray, poses: np.ndarray) -> Trajectory | None:
    """The poses with a known time, each time once, relative to the first."""
    if not (abs(poses) < MAX_POSITION).all():
        raise InputError("it holds a position that is not on earth; restore the original files")
    known = abs(times) < MAX_TIME
    times, order = np.unique(times[known], return_index=True)
    poses = poses[known][order]
    return Trajectory(times, inverse(poses[0]) @ poses) if len(times) else None


def first_file(*candidates: Path) -> Path | None:
    return next(filter(Path.is_file, candidates), None)


def read_rows(path: Path, formats: Mapping[int, str]) -> np.ndarray:
    """Like `read_table`, but quick on a million clean lines, and rows with a NaN are left out.

    Where a format lists the names of its columns, a header may give them in another order.
    """

    def pick(header: list[str]) -> list[int]:
        orders = (named_columns(names.split(), header) for names in formats.values())
        return next(filter(None, orders), [])

    lines = read_table_text(path).lstrip().split("\n")
    order = pick(names_in(lines[0][:MAX_LINE_LENGTH]))
    if re.match(r"[A-Za-z]", lines[0]):  # A header.
        del lines[0]
    for delimiter in (",", None):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About an empty file.
                rows = np.loadtxt(lines, delimiter=delimiter, ndmin=2)
        except ValueError:
            continue
        rows = rows[np.isfinite(rows).all(axis=1)]
        if len(rows) and rows.shape[1] in formats and max(order, default=0) < rows.shape[1]:
            return rows[:, order] if order else rows
    return read_table(path, formats, pick).rows
