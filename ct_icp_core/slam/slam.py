"""Registered scans in; a corrected path and a map out."""

from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry import RegisteredScan
from ct_icp_core.slam.keyframes import Window
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.path import Path
from ct_icp_core.slam.submap import Submap, build_submap, choose_resolution, merge_scans
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam.closure import LoopCloser


class Slam:
    """Loop closure on top of `Odometry`. Give it one run's results in order, from one thread."""

    def __init__(self, config: Config | None = None) -> None:
        self.config = config if config is not None else Config()
        self.loops: list[Loop] = []
        self.closure_seconds: list[float] = []
        """For each submap, the time from cutting it to the optimised graph."""
        self._path = Path()
        self._window = Window(self.config)
        self._submaps: list[Submap] = []
        self._closer = _make_closer(self.config) if self.config.close_loops else None

    def add(self, scan: RegisteredScan) -> list[Loop]:
        """Take the odometry's next result, and return the loops that it closed."""
        if not scan.registered:
            return []
        if not scan.end_time > self._path.last_time:
            raise InputError("this scan is no newer than the last; start a new Slam for a new run")
        if not (np.isfinite(scan.end).all() and np.isfinite(scan.covariance).all()):
            raise InputError("this scan's pose is not finite; pass results of Odometry.register")
        kept = self._window.add(len(self._path), scan)
        self._path.append(scan.end_time, self._window.exposure, scan.end)
        return self._cut() if kept and self._window.is_full() else []

    def flush(self) -> list[Loop]:
        """Search the unfinished submap for loops too. Call it at the end; more scans may follow."""
        return self._cut() if self._window.has_news() else []

    def odometry(self) -> Trajectory:
        """The pose at the end of each scan, as the odometry gave it."""
        return self._path.odometry()

    def trajectory(self) -> Trajectory:
        """The same poses after loop closure."""
        if not self.loops:
            return self._path.odometry()
        exposures = np.array([submap.exposure for submap in self._submaps])
        frames = np.array([submap.odom_from_submap for submap in self._submaps])
        return self._path.corrected(exposures, self._submap_poses() @ inverse(frames))

    @property
    def map_from_odom(self) -> np.ndarray:
        """The correction of the newest scan."""
        if not self.loops:
            return np.eye(4)
        return self._submap_poses()[-1] @ inverse(self._submaps[-1].odom_from_submap)

    def map_points(self, max_points: int | None = None) -> np.ndarray:
        """The corrected map, (N, 3) float32: all of it, or an even sample of `max_points`."""
        if not self._window.keyframes:
            return np.empty((0, 3), np.float32)
        voxel = choose_resolution(self._window.size, self.config)
        newest = self._window.keyframes[-1].scan.end
        clouds = [submap.points for submap in self._submaps]
        clouds.append(merge_scans(self._window.keyframes, newest, voxel)[0])
        poses = [*self._submap_poses(), self.map_from_odom @ newest]
        # Thinned clouds are in a random order, so that a prefix is a fair sample.
        share = 1.0 if max_points is None else 2 * max_points / max(sum(map(len, clouds)), 1)
        points = np.concatenate(
            [
                native.transform(pose, cloud[: int(share * len(cloud)) + 1])
                for pose, cloud in zip(poses, clouds, strict=True)
            ]
        )
        voxel = min([voxel, *(submap.resolution for submap in self._submaps)])
        return points[native.grid_sample(points, voxel)[:max_points]]

    @property
    def submap_count(self) -> int:
        return len(self._submaps)

    @property
    def rejected_loops(self) -> int:
        """Candidates that were refined in 3D and then failed a check."""
        return self._closer.rejected if self._closer else 0

    @property
    def elevation_image(self) -> np.ndarray | None:
        """(H, W) uint8, of the last submap."""
        return self._closer.image if self._closer else None

    def _submap_poses(self) -> np.ndarray:
        if self._closer:
            return self._closer.graph.poses
        return np.array([submap.odom_from_submap for submap in self._submaps])

    def _cut(self) -> list[Loop]:
        started = perf_counter()
        previous = self._submaps[-1] if self._submaps else None
        submap = build_submap(self._window.keyframes, self._window.size, previous, self.config)
        self._submaps.append(submap)
        self._window.cut()
        loop = self._closer.add(submap) if self._closer else None
        loops = [loop] if loop else []
        self.loops += loops
        self.closure_seconds.append(perf_counter() - started)
        return loops


def _make_closer(config: Config) -> "LoopCloser":
    # Imported here: a run without loop closure needs none of OpenCV, Open3D and g2o.
    from ct_icp_core.slam.closure import LoopCloser

    return LoopCloser(config)
