"""Newer College (2020): the scans of `raw_format` or `rosbag`, and the poses of `ground_truth`."""

import os
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.config import Config
from ct_icp_core.files.tables import named_columns, read_table
from ct_icp_core.geometry import make_pose
from ct_icp_core.recordings.bags.bag import Bag, is_bag
from ct_icp_core.recordings.bags.recording import BagRecording
from ct_icp_core.recordings.clouds.files import read_columns
from ct_icp_core.recordings.clouds.names import series_in
from ct_icp_core.recordings.datasets.truth import Dataset, TimesAndPoses
from ct_icp_core.recordings.file_series import FileSeries
from ct_icp_core.sensors.messages import Columns
from ct_icp_core.trajectory import Trajectory

BASE_FROM_SENSOR = make_pose(
    Rotation.from_euler("z", 135, degrees=True).as_matrix(), np.array([-0.084, -0.025, 0.050])
)
_BEAMS, _FIRINGS, _PERIOD = 64, 1024, 0.1
_SCANS = "cloud_[0-9]*_[0-9]*.pcd"
_TOPIC = "/os1_cloud_node/points"
_COLUMNS = ["sec", "nsec", "x", "y", "z", "qx", "qy", "qz", "qw"]
_TRUTH = "ground_truth/registered_poses.csv"


def find_newer_college(path: Path) -> Path | None:
    """The experiment, if `path` is one or is a folder on the way to its scans."""
    parts = Path(os.path.abspath(path)).parts
    if "raw_format" in parts[-4:] and path.is_dir() and any(path.rglob(_SCANS)):
        path = Path(*parts[: len(parts) - 1 - parts[::-1].index("raw_format")])
    has_bags = (path / _TRUTH).is_file() and is_bag(path / "rosbag")
    return path if has_bags or _scan_files(path) else None


def open_newer_college(experiment: Path, config: Config, topic: str | None) -> Dataset:
    if files := _scan_files(experiment):
        return NewerCollegeRecording(experiment, files, config)
    return NewerCollegeBags(experiment, config, topic)


def _scan_files(experiment: Path) -> list[Path]:
    """The download spreads them over ten archives, and holds one twice as "... (1).pcd"."""
    return series_in((experiment / "raw_format").rglob(_SCANS)).get("cloud_#_#", [])


class NewerCollegeBags(BagRecording, Dataset):
    def __init__(self, experiment: Path, config: Config, topic: str | None) -> None:
        bag = Bag(experiment / "rosbag")
        usual = _TOPIC if any(held.name == _TOPIC for held in bag.topics) else None
        super().__init__(bag, config, topic or usual)
        self._take_truth(partial(_read_truth, experiment / _TRUTH))

    def benchmark_poses(self, trajectory: Trajectory) -> np.ndarray:
        return trajectory.poses


class NewerCollegeRecording(FileSeries, Dataset):
    frame_id = "os1_lidar"

    def __init__(self, experiment: Path, files: list[Path], config: Config) -> None:
        super().__init__(f"Newer College sequence {experiment}", config, _TOPIC)
        self._files = files
        times = np.array([file.stem.split("_")[1:] for file in files], float).reshape(-1, 2)
        self._stamps = times @ [1.0, 1e-9]
        self._fix_times("field 't', or else the order of firing")
        self._take_truth(partial(_read_truth, experiment / _TRUTH))

    def _columns(self, file: Path, stamp: float) -> Columns:
        columns = read_columns(file)
        if "t" in columns:
            columns["time"] = (columns.pop("t") * 1e-9).astype(np.float32)
        elif len(columns["x"]) == _BEAMS * _FIRINGS:
            firings = np.arange(_FIRINGS, dtype=np.float32).repeat(_BEAMS)
            columns["time"] = firings * (_PERIOD / _FIRINGS)
        return columns


def _read_truth(file: Path) -> TimesAndPoses | None:
    if not file.is_file():
        return None
    table = read_table(file, {len(_COLUMNS): " ".join(_COLUMNS)}, partial(named_columns, _COLUMNS))
    rows = table.rows
    table.refuse(
        ~(abs(np.linalg.norm(rows[:, 5:], axis=1) - 1.0) < 0.02),
        f"the quaternion is not of unit length; the columns must be {' '.join(_COLUMNS)}",
    )
    poses = make_pose(Rotation.from_quat(rows[:, 5:]).as_matrix(), rows[:, 2:5])
    return rows[:, 0] + rows[:, 1] * 1e-9, poses @ BASE_FROM_SENSOR
