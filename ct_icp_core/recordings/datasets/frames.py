"""Sequences kept as `frames/frame_0000.ply`: KITTI-CARLA, ParisLuco, and the paper's KITTI."""

import os
import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.files.trajectory_files import poses_from_rows, read_trajectory
from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.recordings.clouds.files import read_columns
from ct_icp_core.recordings.datasets.truth import Dataset, TimesAndPoses, first_file, read_rows
from ct_icp_core.recordings.file_series import FileSeries
from ct_icp_core.recordings.kitti.beams import NOTE, correct_beams
from ct_icp_core.sensors.messages import Columns

PERIOD = 0.1
_FRAME = re.compile(r"frame_([0-9]{1,7})\.ply", re.IGNORECASE)


class Kind(NamedTuple):
    name: str
    times: Literal["own", "stretched", "none"]
    """own: on the truth's clock. stretched: a scan's times are made to fill a period."""
    stamp: float
    """The share of a sweep that has passed at the instant of its true pose."""
    hdl64: bool = False


CARLA = Kind("KITTI-CARLA", "own", 0.0)
PARIS_LUCO = Kind("ParisLuco", "stretched", 0.5)
KITTI_ODOMETRY = Kind("KITTI odometry", "none", 0.5, hdl64=True)
KITTI_RAW = Kind("KITTI raw", "stretched", 0.5, hdl64=True)
KITTI_360 = Kind("KITTI-360", "stretched", 0.5, hdl64=True)
_KITTI_FOLDERS = {"kitti": KITTI_ODOMETRY, "kittiraw": KITTI_RAW, "kitti360": KITTI_360}

# The paper's copies come without calibration. These are the data sets' own, as a rotation vector
# and a translation: camera 0 from the sensor by recording day, and the sensor from KITTI-360's IMU.
_OCTOBER_3 = (1.208758, -1.217978, 1.199490, -0.0120, -0.0540, -0.2922)
_SEPTEMBER_26 = (1.193819, -1.206348, 1.206211, -0.0028, -0.0751, -0.2721)
_SEPTEMBER_30 = (1.207174, -1.219118, 1.201542, -0.0048, -0.0734, -0.3340)
_SENSOR_FROM_IMU = (-3.138553, -0.009086, -0.016335, -0.7640, 0.2966, -0.8434)


def _frames(sequence: Path) -> dict[int, Path]:
    matches = ((_FRAME.fullmatch(file.name), file) for file in (sequence / "frames").glob("*"))
    return dict(sorted((int(match[1]), file) for match, file in matches if match))


def _kind(sequence: Path) -> Kind | None:
    """By the file of true poses, or else by the folders' names."""
    parent = re.sub(r"[^a-z0-9]", "", sequence.parent.name.lower())
    in_town = any(re.match(r"town\d", name) for name in (parent, sequence.name.lower()))
    if in_town or _carla_truth_file(sequence):
        return CARLA
    if parent == "parisluco" or (sequence / "gt_traj_lidar.txt").is_file():
        return PARIS_LUCO
    return _KITTI_FOLDERS.get(parent) if re.fullmatch(r"[0-9]{2}", sequence.name) else None


def find_frames(path: Path) -> Path | None:
    """The sequence, if `path` is one or is its folder of frames."""
    sequence = Path(os.path.abspath(path))
    if sequence.name == "frames":
        sequence, path = sequence.parent, sequence.parent
    return path if (sequence / "frames").is_dir() and _kind(sequence) and _frames(path) else None


def _carla_truth_file(sequence: Path) -> Path | None:
    return first_file(sequence / "full_poses_lidar.txt", sequence / "poses_gt.txt")


def _body_from_sensor(kind: Kind, sequence: str) -> np.ndarray:
    values = _SEPTEMBER_30 if 4 <= int(sequence) <= 12 else _OCTOBER_3
    if kind is KITTI_360 or sequence == "03":
        values = _SENSOR_FROM_IMU if kind is KITTI_360 else _SEPTEMBER_26
    pose = make_pose(Rotation.from_rotvec(values[:3]).as_matrix(), np.array(values[3:]))
    return inverse(pose) if kind is KITTI_360 else pose


class FramesRecording(FileSeries, Dataset):
    def __init__(self, sequence: Path, config: Config) -> None:
        self._sequence = sequence = Path(os.path.abspath(sequence))
        self._kind = kind = _kind(sequence) or PARIS_LUCO
        super().__init__(f"{kind.name} sequence {sequence}", config)
        frames = _frames(sequence)
        self._files = list(frames.values())
        self._stamps = (np.array(list(frames)) + kind.stamp) * PERIOD
        self._fix_times(None if kind.times == "none" else "field 'timestamp'")
        if kind.hdl64:
            self.notes.append(NOTE)
            self._body_from_sensor = _body_from_sensor(kind, sequence.name)
        self.truth_has_rotations = kind is not PARIS_LUCO
        self._take_truth(self._read_truth)

    def _columns(self, file: Path, stamp: float) -> Columns:
        columns = read_columns(file)
        times = columns.pop("timestamp", None)
        if self._kind.times != "none":
            if times is None:
                raise InputError(f"{file.name} has no timestamp, which {self._kind.name} has")
            columns["time"] = self._offsets(times.astype(float), stamp).astype(np.float32)
        return correct_beams(columns) if self._kind.hdl64 else columns

    def _offsets(self, times: np.ndarray, stamp: float) -> np.ndarray:
        if not len(known := times[np.isfinite(times)]):
            return times
        first, span = known.min(), np.ptp(known)
        if self._kind.times == "own":
            return times - (stamp if abs(first - stamp) < PERIOD / 2 else first)
        return ((times - first) / (span or 1.0) - self._kind.stamp) * PERIOD

    def _read_truth(self) -> TimesAndPoses | None:
        folder = self._sequence
        names = (folder / "gt_traj_lidar.txt", folder / f"{folder.name}.txt")
        if not (file := _carla_truth_file(folder) or first_file(*names)):
            return None
        if file.name == "full_poses_lidar.txt":
            rows = read_rows(file, {13: "a 3 x 4 pose and a time"})
            return rows[:, 12], poses_from_rows(rows[:, :12])
        if self._kind is PARIS_LUCO:
            positions = read_rows(file, {3: "x y z"})
            poses = make_pose(np.tile(np.eye(3), (len(positions), 1, 1)), positions)
        else:
            poses = read_trajectory(file).poses
        if self._body_from_sensor is not None:
            poses = poses @ self._body_from_sensor
        return (np.arange(len(poses)) + self._kind.stamp) * PERIOD, poses
