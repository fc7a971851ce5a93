"""Trajectories in the TUM and KITTI text formats, and in tables that name their columns."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.errors import InputError, quoted
from ct_icp_core.files.atomic import write_atomically
from ct_icp_core.files.pose_columns import (
    METRES_PER,
    SECONDS_PER,
    Column,
    describe,
    earth_centred,
    pose_columns,
)
from ct_icp_core.files.stamp_files import epoch_unit
from ct_icp_core.files.tables import Table, read_table, split_unit
from ct_icp_core.geometry import inverse, make_pose, pose_numbers
from ct_icp_core.limits import MAX_POSITION
from ct_icp_core.trajectory import Trajectory

_FORMATS = {8: "TUM: time x y z qx qy qz qw", 12: "KITTI: a 3 x 4 pose", 4: "time x y z"}
_TUM_COLUMNS = ["time", "x", "y", "z", "qx", "qy", "qz", "qw"]
_UNIT_TOLERANCE = 0.02


class TrajectoryFile(NamedTuple):
    trajectory: Trajectory
    timed: bool
    """False for a KITTI file, whose poses are given times 0.1 s apart."""

    @property
    def has_rotations(self) -> bool:
        return True


class PositionsFile(TrajectoryFile):
    """A path whose attitudes mean nothing, such as that of a GNSS receiver."""

    @property
    def has_rotations(self) -> bool:
        return False


def read_trajectory(path: Path | str) -> Trajectory:
    return read_trajectory_file(path).trajectory


def read_trajectory_file(path: Path | str) -> TrajectoryFile:
    table = read_table(Path(path), _FORMATS, pose_columns)
    if table.rows.shape[1] != 12:
        return _from_timed_rows(table)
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
    pairs = zip(trajectory.times.tolist(), trajectory.poses, strict=True)
    return _format_rows(
        np.reshape([(time, *pose_numbers(pose)) for time, pose in pairs], (-1, 8)), "%.9f"
    )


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


def _from_timed_rows(table: Table) -> TrajectoryFile:
    rows, columns = table.rows, describe(table.header)
    if not columns or not pose_columns(table.header):
        columns = _by_place(table, columns)
        w_first = rows.shape[1] == 8 and bool(table.header) and _ends_in_w(table.header[4])
        rows = rows[:, [0, 1, 2, 3, 5, 6, 7, 4]] if w_first else rows
    times = _seconds(rows[:, 0], columns[0].unit)
    if columns[1].role == "nanoseconds":
        times, rows, columns = times + 1e-9 * rows[:, 1], rows[:, 1:], columns[1:]
    positions = _metres(table, rows[:, 1:4], columns[1:4])
    _check_positions(table, positions)
    # Attitudes against north and up do not go with positions about the Earth's centre.
    if rows.shape[1] == 4 or columns[1].role == "latitude" or _is_placeholder(rows[:, 4:]):
        unturned = np.tile([0.0, 0.0, 0.0, 1.0], (len(rows), 1))
        return PositionsFile(_from_tum(table, np.column_stack([times, positions, unturned])), True)
    return TrajectoryFile(_from_tum(table, np.column_stack([times, positions, rows[:, 4:]])), True)


def _ends_in_w(name: str) -> bool:
    return split_unit(name)[0].endswith(("w", "q0"))


def _is_placeholder(quaternions: np.ndarray) -> bool:
    return len(quaternions) > 1 and not quaternions.any()


def _by_place(table: Table, named: list[Column]) -> list[Column]:
    """Without names for all, the order is TUM's. The names that are known must agree with it."""
    places = _TUM_COLUMNS[: table.rows.shape[1]]
    if not named:
        return [Column(role) for role in places]
    for index, column in enumerate(named[:4] if len(places) == 4 else named):
        misplaced = column.role in places and column.role != places[index]
        if misplaced and (index < 4 or column.role == "time") and _names_most(named):
            raise InputError(
                f"{table.path}: its header does not say which column is which; "
                f"name them {' '.join(places)}, in any order"
            )
    return [Column(role, column.unit) for role, column in zip(places, named, strict=True)]


def _names_most(columns: list[Column]) -> bool:
    """A title of as many words as there are columns is no header."""
    return 2 * sum(bool(column.role) for column in columns) >= len(columns)


def _seconds(values: np.ndarray, unit: str) -> np.ndarray:
    if unit in SECONDS_PER:
        return values / round(1.0 / SECONDS_PER[unit])
    # EuRoC and ROS's own exports write nanoseconds without saying so.
    return values / round(1.0 / (epoch_unit(float(np.median(values))) or 1.0))


def _metres(table: Table, values: np.ndarray, columns: list[Column]) -> np.ndarray:
    scales = []
    for column in columns:
        known = {"deg": 1.0, "\u00b0": 1.0, "degrees": 1.0, "rad": 180.0 / np.pi}
        known = known if column.role in ("latitude", "longitude") else METRES_PER
        if column.unit and column.unit not in known:
            raise InputError(
                f"{table.path}: {column.role} is in {quoted(column.unit)}; "
                f"give it in one of {', '.join(known)}"
            )
        scales.append(known.get(column.unit, 1.0))
    values = values * scales
    if columns[0].role != "latitude":
        return values
    table.refuse(abs(values[:, 0]) > 90.0, "the latitude is past 90; give it in degrees")
    return earth_centred(values)


def _from_tum(table: Table, rows: np.ndarray) -> Trajectory:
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
