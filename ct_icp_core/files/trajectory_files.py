"""Trajectories in the TUM and KITTI text formats."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.files.atomic import write_atomically
from ct_icp_core.files.tables import Table, named_columns, read_table
from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.limits import MAX_POSITION
from ct_icp_core.trajectory import Trajectory

_FORMATS = {8: "TUM: time x y z qx qy qz qw", 12: "KITTI: a 3 x 4 pose"}
_TUM_COLUMNS = ["time", "x", "y", "z", "qx", "qy", "qz", "qw"]
_UNIT_TOLERANCE = 0.02


class TrajectoryFile(NamedTuple):
    trajectory: Trajectory
    timed: bool
    """False for a KITTI file, whose poses are given times 0.1 s apart."""


def read_trajectory(path: Path | str) -> Trajectory:
    return read_trajectory_file(path).trajectory


def read_trajectory_file(path: Path | str) -> TrajectoryFile:
    table = read_table(Path(path), _FORMATS, partial(named_columns, _TUM_COLUMNS))
    if table.rows.shape[1] == len(_TUM_COLUMNS):
        return TrajectoryFile(_from_tum(table), timed=True)
    _check_positions(table, table.rows[:, 3::4])
    rotations = table.rows.reshape(-1, 3, 4)[:, :, :3]
    skew = abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    table.refuse(
        ~(skew <= _UNIT_TOLERANCE) | (np.linalg.det(rotations) < 0),
        "this is not a rigid 3 x 4 pose, row by row; check the file's format",
    )
    return TrajectoryFile(by_line(poses_from_rows(table.rows)), timed=False)


def by_line(poses: np.ndarray) -> Trajectory:
    """Poses that have no times, at KITTI's nominal 10 Hz."""
    return Trajectory(np.arange(len(poses)) * 0.1, poses)


def poses_from_rows(rows: np.ndarray) -> np.ndarray:
    """From 3 x 4 matrices, whose rounded rotations are made exact."""
    matrices = rows.reshape(-1, 3, 4)
    u, _, vt = np.linalg.svd(matrices[:, :, :3])
    return make_pose(u @ vt, matrices[:, :, 3])


def format_tum(trajectory: Trajectory) -> str:
    if not len(trajectory):
        return ""
    quaternions = Rotation.from_matrix(trajectory.poses[:, :3, :3]).as_quat()
    rows = np.column_stack([trajectory.times, trajectory.positions, quaternions])
    return _format_rows(rows, "%.9f")


def write_tum(path: Path | str, trajectory: Trajectory) -> None:
    write_atomically(Path(path), format_tum(trajectory).encode())


def write_kitti(path: Path | str, poses: np.ndarray) -> None:
    """The first pose is written as the identity, as the benchmark expects."""
    rows = (inverse(poses[:1]) @ poses)[:, :3].reshape(-1, 12)
    write_atomically(Path(path), _format_rows(rows.round(12) + 0.0, "%.9e").encode())


def _format_rows(rows: np.ndarray, number: str) -> str:
    line = " ".join([number] * rows.shape[1]) + "\n"
    return "".join(line % tuple(row) for row in rows.tolist())


def _check_positions(table: Table, positions: np.ndarray) -> None:
    table.refuse(
        abs(positions).max(axis=1) > MAX_POSITION,
        f"the position is past the limit of {MAX_POSITION / 1e3:,.0f} km; "
        "check the order of the columns, and give metres",
    )


def _from_tum(table: Table) -> Trajectory:
    w_first = bool(table.header) and table.header[4].endswith("w")
    rows = table.rows[:, [0, 1, 2, 3, 5, 6, 7, 4]] if w_first else table.rows
    _check_positions(table, rows[:, 1:4])
    table.refuse(
        abs(np.linalg.norm(rows[:, 4:], axis=1) - 1.0) > _UNIT_TOLERANCE,
        f"the quaternion is not of unit length; the columns must be {' '.join(_TUM_COLUMNS)}",
    )
    table.refuse(
        np.diff(rows[:, 0], prepend=-np.inf) < 0.0, "time goes back; sort the lines by time"
    )
    times, first = np.unique(rows[:, 0], return_index=True)
    table.refuse(
        (np.diff(rows[:, 0], prepend=-np.inf) == 0.0) & (len(times) < 0.9 * len(rows)),
        "many lines repeat a time, as if it was rounded; write times with all their digits",
    )
    rotations = Rotation.from_quat(rows[first, 4:]).as_matrix()
    return Trajectory(times, make_pose(rotations, rows[first, 1:4]))
