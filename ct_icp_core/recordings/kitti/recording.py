"""A KITTI sequence as a stream of scans."""

import heapq
from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.files.stamp_files import likely_unit, stamps_by_frame
from ct_icp_core.recordings.cloud_recording import Wanted
from ct_icp_core.recordings.clouds.files import read_columns
from ct_icp_core.recordings.datasets.truth import Dataset, TimesAndPoses
from ct_icp_core.recordings.file_series import FileSeries
from ct_icp_core.recordings.kitti import oxts
from ct_icp_core.recordings.kitti.beams import ELEVATION_CORRECTION, LOWEST_Z, NOTE, correct_beams
from ct_icp_core.recordings.kitti.layouts import Layout, layout_of, scan_files
from ct_icp_core.sensors.aids import IMU_TYPE
from ct_icp_core.sensors.fixes import FIX_TYPE
from ct_icp_core.sensors.messages import Columns, RawMessage
from ct_icp_core.sensors.point_times import sweep_phase

__all__ = ["ELEVATION_CORRECTION", "LOWEST_Z", "KittiRecording"]

_NOMINAL_PERIOD = 0.1


class KittiRecording(FileSeries, Dataset):
    frame_id = "velodyne"

    def __init__(self, scan_folder: Path, config: Config) -> None:
        layout = layout_of(scan_folder)
        self._skewed = {"auto": layout.skewed, "azimuth": True, "none": False}[config.point_times]
        super().__init__(
            f"{layout.name} sequence {layout.sequence}",
            config.model_copy(update={"point_times": "auto"}),
            "/velodyne_points",
        )
        self._fix_times("from azimuth" if self._skewed else None)
        self.notes.append(NOTE)
        self._layout = layout
        files = scan_files(scan_folder)
        self._files = list(files.values())
        stamps = self._read_stamps(layout.stamps_file, list(files))
        self._stamps = stamps[list(files)]
        steps = np.diff(stamps)[np.diff(stamps) > 0]
        self._period = float(np.median(steps)) if len(steps) else _NOMINAL_PERIOD
        self._take_truth(partial(self._read_truth, layout, stamps))

    def _beside(self, wanted: Wanted) -> Iterator[RawMessage]:
        layout, streams = self._layout, []
        if (layout.sequence / "oxts").is_dir():
            if wanted(oxts.IMU_TOPIC, IMU_TYPE):
                streams.append(oxts.imu_messages(layout.sequence, self._warn))
            if wanted(oxts.FIX_TOPIC, FIX_TYPE):
                streams.append(oxts.fix_messages(layout, self.frame_id, self._warn))
        return iter(heapq.merge(*streams, key=attrgetter("time_ns")))

    def _columns(self, file: Path, stamp: float) -> Columns:
        columns = read_columns(file)
        if self._skewed:
            level = np.column_stack([columns["x"], columns["y"]])
            phase = sweep_phase(level, 180.0, clockwise=True)
            columns["time"] = ((phase - 0.5) * self._period).astype(np.float32)
        return correct_beams(columns)

    def _read_truth(self, layout: Layout, stamps: np.ndarray) -> TimesAndPoses | None:
        self._body_from_sensor = layout.camera_from_sensor()
        return layout.truth(stamps)

    def _read_stamps(self, file: Path, frames: list[int]) -> np.ndarray:
        """By frame number."""
        if file.exists():
            stamps = stamps_by_frame(file, frames)
            return stamps * likely_unit(stamps)
        self._warn(f"there is no {file.name}, so frames are taken as {_NOMINAL_PERIOD} s apart")
        return np.arange(frames[-1] + 1) * _NOMINAL_PERIOD
