"""A KITTI sequence as a stream of scans."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.geometry import inverse
from ct_icp_core.point_times import sweep_phase
from ct_icp_core.recordings.kitti.layouts import layout_of, scan_files
from ct_icp_core.recordings.kitti.text import read_stamps
from ct_icp_core.recordings.messages import serialize_scan
from ct_icp_core.recordings.recording import CLOUD_TYPE, RawMessage, Recording
from ct_icp_core.scan import Scan
from ct_icp_core.trajectory import Trajectory

ELEVATION_CORRECTION = math.radians(0.205)
"""The HDL-64E of these data sets reports every beam this much too low."""
LOWEST_Z = -5.0
"""Points at or below this height are reflections in the road."""
_NOMINAL_PERIOD = 0.1


class KittiRecording(Recording):
    def __init__(self, scan_folder: Path, config: Config) -> None:
        layout = layout_of(scan_folder)
        super().__init__(f"{layout.name} sequence {layout.sequence}")
        self._files = scan_files(scan_folder)
        self._skewed = {"auto": layout.skewed, "azimuth": True, "none": False}[config.point_times]
        self.notes.append(
            "point times: from azimuth" if self._skewed else "point times: none, scans are rigid"
        )
        stamps = self._read_stamps(layout.stamps_file)
        self._stamps = stamps[list(self._files)]
        steps = np.diff(stamps)[np.diff(stamps) > 0]
        self._period = float(np.median(steps)) if len(steps) else _NOMINAL_PERIOD

        self._camera_from_sensor = None
        try:
            self._camera_from_sensor = layout.camera_from_sensor()
            if truth := layout.truth(stamps):
                self.truth = _in_order(*truth)
        except InputError as error:
            self._warn(f"calibration or truth is left out: {error}")

    def __len__(self) -> int:
        return len(self._files)

    def __iter__(self) -> Iterator[Scan]:
        self._skipped.clear()
        for file, stamp in zip(self._files.values(), self._stamps.tolist(), strict=True):
            try:
                if not np.isfinite(stamp):
                    raise InputError(f"{file.name} has no stamp")
                points = _read_points(file)
            except InputError as error:
                self._skip(error)
                continue
            times: np.ndarray | float = stamp
            if self._skewed and len(points):
                times = stamp + (sweep_phase(points, 180.0, clockwise=True) - 0.5) * self._period
            yield Scan(points, times, stamp, "velodyne")

    def benchmark_poses(self, trajectory: Trajectory) -> np.ndarray:
        """One pose per frame, skipped or not, at its stamp; the camera's if that is known."""
        poses = trajectory.at(self._stamps[self._stamps <= trajectory.times[-1] + 1e-3])
        if self._camera_from_sensor is None:
            return poses
        return poses @ inverse(self._camera_from_sensor)

    def messages(self, topic: str | None) -> Iterator[RawMessage]:
        for scan in self:
            time_ns = round(scan.stamp * 1e9)
            yield RawMessage(topic or "/velodyne_points", CLOUD_TYPE, time_ns, serialize_scan(scan))

    def _read_stamps(self, file: Path) -> np.ndarray:
        """By frame number."""
        frames = max(self._files) + 1
        if frames > 10**7:
            raise InputError(
                f"{self._files[frames - 1]} is not named by a frame number; number scans from 0"
            )
        if not file.exists():
            self._warn(f"there is no {file.name}, so frames are taken as {_NOMINAL_PERIOD} s apart")
            return np.arange(frames) * _NOMINAL_PERIOD
        stamps = read_stamps(file)
        if len(stamps) >= frames:
            return stamps
        if len(stamps) != len(self._files):
            raise InputError(
                f"{file} has {len(stamps)} lines, but the scans run to frame {frames - 1}; "
                "restore the original file, or remove it"
            )
        by_frame = np.full(frames, np.nan)  # An excerpt, with its own lines only.
        by_frame[list(self._files)] = stamps
        return by_frame


def _in_order(times: np.ndarray, poses: np.ndarray) -> Trajectory | None:
    """The poses with a known time, each time once, relative to the first."""
    known = np.isfinite(times)
    times, order = np.unique(times[known], return_index=True)
    poses = poses[known][order]
    return Trajectory(times, inverse(poses[0]) @ poses) if len(times) else None


def _read_points(file: Path) -> np.ndarray:
    try:
        if file.suffix.lower() == ".txt":
            table = np.array(file.read_bytes().split(), np.float32)
        else:
            table = np.frombuffer(file.read_bytes(), "<f4")
        x, y, z, _ = table.reshape(-1, 4).T
    except OSError as error:
        raise InputError(f"cannot read {file.name}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{file.name} is cut short, or is not x, y, z and reflectance") from None

    cos, sin = math.cos(ELEVATION_CORRECTION), math.sin(ELEVATION_CORRECTION)
    with np.errstate(all="ignore"):
        reach = np.sqrt(x * x + y * y)
        shrink = cos - sin * z / reach
        height = z * cos + reach * sin
        keep = np.isfinite(shrink + height) & (z > LOWEST_Z)
        return np.stack([(x * shrink)[keep], (y * shrink)[keep], height[keep]], axis=1)
