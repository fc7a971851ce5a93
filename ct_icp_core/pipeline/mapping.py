"""The second half of a run: registered scans in; a map and the run's files out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.files.trajectory_files import TrajectoryFile
from ct_icp_core.geometry import inverse
from ct_icp_core.odometry import RegisteredScan
from ct_icp_core.results.history import History
from ct_icp_core.results.outputs import save_run
from ct_icp_core.sensors.fixes import Fix
from ct_icp_core.sensors.mounts import Mount
from ct_icp_core.slam import Loop, SavedMap, start_mapper
from ct_icp_core.trajectory import Trajectory


class MappingRun:
    """A `Slam` or a `Localizer`, with its results seen from the robot's base."""

    def __init__(
        self,
        config: Config,
        saved: SavedMap | None = None,
        mode: str = "mapping",
        most_poses: int | None = None,
    ) -> None:
        self.slam = start_mapper(config, saved, mode, most_poses)
        self.history = History()
        self.scans = 0
        self.time = 0.0
        self._mount: Mount | None = None
        self._mounts: list[tuple[float, np.ndarray]] = []
        """Each base_from_sensor, and the time from which it holds."""

    @property
    def mount(self) -> Mount | None:
        """With the origin of the map, which is level, or that of the map that was loaded."""
        return self._mount and replace(self._mount, world_from_origin=self.slam.world_from_map)

    def take(
        self,
        scan: RegisteredScan | None,
        mount: Mount | None,
        samples: Iterable[Sequence[float]] = (),
        fixes: Iterable[Fix] = (),
    ) -> list[Loop]:
        """The pipeline's next scan, and the health and fixes since the last. Returns new loops."""
        self.history.extend(samples)
        for fix in fixes:
            self.slam.add_fix(*fix)
        if mount:
            self._mount = mount
            self.slam.world_from_origin = mount.world_from_origin
            self.slam.base_from_sensor = mount.carrier_from_origin
        if scan is None or not scan.registered:
            return []
        loops = self.slam.add(scan)
        self.scans += 1
        self.time = scan.end_time
        if mount and not (
            self._mounts and np.array_equal(mount.base_from_sensor, self._mounts[-1][1])
        ):
            self._mounts.append((self.time, mount.base_from_sensor))
        return loops

    @property
    def has_base_path(self) -> bool:
        return bool(self._mounts)

    def base_trajectory(self, mount: Mount) -> Trajectory:
        sensor = self.slam.trajectory()
        since, poses = zip(*self._mounts, strict=True)
        each = np.array(poses)[np.searchsorted(since[1:], sensor.times, side="right")]
        return Trajectory(
            sensor.times, replace(mount, base_from_sensor=each).base_pose(sensor.poses)
        )

    def write(
        self,
        folder: Path,
        summary: Mapping[str, Any],
        benchmark_poses: Callable[[Trajectory], np.ndarray] | None = None,
        truth: TrajectoryFile | None = None,
    ) -> dict[str, Any]:
        """Save the run's files, and return the summary as written."""
        mount, base = self.mount, None
        if mount and self._mounts and summary.get("base_frame"):
            base = self.base_trajectory(mount)
        return save_run(folder, self.slam, summary, benchmark_poses, self.history, truth, base)


def sensor_in_map(world_from_base: np.ndarray, mount: Mount, saved: SavedMap) -> np.ndarray:
    """A pose of the base in ROS's `map` frame, as the hint that a `Mapper` takes."""
    return inverse(saved.world_from_map) @ world_from_base @ mount.base_from_sensor
