"""Where each KITTI data set keeps its stamps, calibration and truth.

A method raises `InputError` for a damaged file, and returns None for one that is absent.
"""

import os
import re
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.errors import InputError
from ct_icp_core.files.stamp_files import MAX_FRAMES, read_stamps
from ct_icp_core.files.tables import read_table
from ct_icp_core.files.trajectory_files import poses_from_rows, read_trajectory
from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.recordings.datasets.truth import TimesAndPoses
from ct_icp_core.recordings.kitti.text import (
    read_numbers,
    read_split_transform,
    read_transform,
)

_SCAN_NAME = re.compile(r"[0-9]+\.(bin|txt)", re.IGNORECASE)
_SCAN_FOLDERS = ("/velodyne", "/velodyne_points/data")
_EARTH_RADIUS = 6378137.0


def scan_files(folder: Path) -> dict[int, Path]:
    """By frame number, in order."""
    files = (file for file in folder.glob("*") if _SCAN_NAME.fullmatch(file.name))
    return dict(sorted((int(file.stem), file) for file in files))


def find_scan_folder(path: Path) -> Path | None:
    """The folder of scans, if `path` is a sequence or a folder on the way to its scans."""
    for folder in (path / "velodyne_points" / "data", path / "velodyne", path / "data", path):
        frames = scan_files(folder) if os.path.abspath(folder).endswith(_SCAN_FOLDERS) else {}
        if frames and max(frames) < MAX_FRAMES:  # Larger numbers are times, which KITTI's are not.
            return folder
    return None


class Layout(ABC):
    name: str
    skewed: bool
    """The points are as measured, not yet corrected for the car's motion."""

    def __init__(self, sequence: Path, stamps_file: Path) -> None:
        self.sequence = sequence
        self.stamps_file = stamps_file
        """One line per frame: when the sensor faced forward, in the middle of its sweep."""

    @abstractmethod
    def camera_from_sensor(self) -> np.ndarray | None: ...

    @abstractmethod
    def truth(self, stamps: np.ndarray) -> TimesAndPoses | None:
        """The sensor's poses, given the stamps by frame number. Unknown times are NaN."""

    def sensor_from_oxts(self) -> np.ndarray | None:
        return None


class OdometryLayout(Layout):
    name = "KITTI odometry"
    skewed = False

    def camera_from_sensor(self) -> np.ndarray | None:
        file = self.sequence / "calib.txt"
        return read_transform(file, "Tr") if file.exists() else None

    def truth(self, stamps: np.ndarray) -> TimesAndPoses | None:
        official = self.sequence.parent.parent / "poses" / f"{self.sequence.name}.txt"
        file = official if official.exists() else self.sequence / "poses.txt"
        if not file.exists() or (camera_from_sensor := self.camera_from_sensor()) is None:
            return None
        poses = read_trajectory(file).poses[: len(stamps)]
        return stamps[: len(poses)], poses @ camera_from_sensor


class RawLayout(Layout):
    name = "KITTI raw"
    # The "sync" drives too: their rings meet behind the car, where deskewing would leave a step.
    skewed = True

    def _calibration(self, name: str) -> Path | None:
        files = (folder / f"calib_{name}.txt" for folder in (self.sequence, self.sequence.parent))
        return next(filter(Path.exists, files), None)

    def camera_from_sensor(self) -> np.ndarray | None:
        if not (file := self._calibration("velo_to_cam")):
            return None
        cameras = self._calibration("cam_to_cam")
        rectified = read_split_transform(cameras, "R_rect_00", None) if cameras else np.eye(4)
        return rectified @ read_split_transform(file)

    def sensor_from_oxts(self) -> np.ndarray | None:
        file = self._calibration("imu_to_velo")
        return read_split_transform(file) if file else None

    def truth(self, stamps: np.ndarray) -> TimesAndPoses | None:
        oxts, calibration = self.sequence / "oxts", self._calibration("imu_to_velo")
        files = scan_files(oxts / "data")
        if not files or not calibration or not (oxts / "timestamps.txt").exists():
            return None
        times = read_stamps(oxts / "timestamps.txt")
        if max(files) >= len(times):
            raise InputError(f"{oxts / 'timestamps.txt'} has too few lines")
        fixes = np.array([read_numbers(file, 6) for file in files.values()])
        # Mercator at the first latitude's scale, as the benchmark's own truth is made.
        latitude, longitude = np.radians(fixes[:, :2]).T
        scale = _EARTH_RADIUS * np.cos(latitude[0])
        north = np.log(np.tan(np.pi / 4 + latitude / 2))
        position = np.column_stack([scale * longitude, scale * north, fixes[:, 2]])
        world_from_imu = make_pose(Rotation.from_euler("xyz", fixes[:, 3:]).as_matrix(), position)
        return times[list(files)], world_from_imu @ inverse(read_split_transform(calibration))


class Kitti360Layout(Layout):
    name = "KITTI-360"
    skewed = True

    def camera_from_sensor(self) -> np.ndarray | None:
        file = self.sequence.parent.parent / "calibration" / "calib_cam_to_velo.txt"
        return inverse(read_transform(file)) if file.exists() else None

    def truth(self, stamps: np.ndarray) -> TimesAndPoses | None:
        root = self.sequence.parent.parent
        file = root / "data_poses" / self.sequence.name / "poses.txt"
        mounting = root / "calibration" / "calib_cam_to_pose.txt"
        camera_from_sensor = self.camera_from_sensor()
        if not file.exists() or not mounting.exists() or camera_from_sensor is None:
            return None
        table = read_table(file, {13: "a frame number and a 3 x 4 pose"})
        rows = table.rows[(table.rows[:, 0] >= 0) & (table.rows[:, 0] < len(stamps))]
        imu_from_sensor = read_transform(mounting, "image_00") @ camera_from_sensor
        return stamps[rows[:, 0].astype(int)], poses_from_rows(rows[:, 1:]) @ imu_from_sensor


def layout_of(scan_folder: Path) -> Layout:
    scan_folder = Path(os.path.abspath(scan_folder))  # Not resolved: scans may be linked in.
    if scan_folder.name == "velodyne":
        return OdometryLayout(scan_folder.parent, scan_folder.parent / "times.txt")
    sensor, sequence = scan_folder.parent, scan_folder.parent.parent
    raw = sequence.name.startswith("2011_") or (sensor / "timestamps_start.txt").exists()
    return (RawLayout if raw else Kitti360Layout)(sequence, sensor / "timestamps.txt")
