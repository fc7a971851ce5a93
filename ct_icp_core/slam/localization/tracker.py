"""Registering each scan to the submap of the saved map that is nearest."""

from math import radians

import numpy as np

from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.native import _registration as native
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.submap import Submap

_KEYPOINTS = 1000
_VOXEL_CAPACITY = 32
# In units of the scene's size: farther from the mapped path is off the map, and farther points
# were mapped too thinly to count.
_OFF_MAP = 1.0
_RANGE = 2.5
# The odometry's pose weighs this much per keypoint, which holds a direction that the map does not.
_POSITION_PRIOR, _ROTATION_PRIOR = 0.003, 0.1
# A fit needs this share of the keypoints on the map's surfaces, and this share of those near one,
# along the worst direction.
_LEAST_INLIERS = 0.2
_LEAST_AGREEMENT = 0.5
_FREE_DIRECTION = 0.02


class Tracker:
    def __init__(self, saved: SavedMap) -> None:
        self._saved = saved
        self._node = -1
        self._voxels = native.VoxelMap(1.0, 1, 0.0)
        self.size = self._voxel = 0.0
        """Of the scene, where it last was."""

    def distance(self, map_from_sensor: np.ndarray) -> float:
        """From the mapped path, as a share of what is still on the map."""
        return self._saved.distance(map_from_sensor[:3, 3]) / (_OFF_MAP * self.size)

    def fit(self, points: np.ndarray, map_from_sensor: np.ndarray) -> np.ndarray | None:
        """The pose of a deskewed scan, from a close guess; nothing if it does not fit there."""
        node = self._saved.near(map_from_sensor[:3, 3])[0][0]
        if node != self._node:
            self._load(self._saved.place(node).submap)
            self._node = node
        if self.distance(map_from_sensor) > 1.0:
            return None
        rows = native.grid_sample(points, self._voxel, 0.0, _RANGE * self.size)[:_KEYPOINTS]
        map_from_submap = self._saved.graph.poses[node]
        guess = inverse(map_from_submap) @ map_from_sensor
        # Every point is at the end pose, so the begin pose plays no part.
        weights = len(rows) * np.tile(np.repeat([_POSITION_PRIOR, _ROTATION_PRIOR], 3), 2)
        prior = native.Prior([guess, guess], np.diag(weights))
        options = native.IcpOptions(
            neighbours=12,
            min_neighbours=6,
            reach=1,
            max_iterations=15,
            threads=1,
            initial_scale=0.25 * self._voxel,
            final_scale=0.04,
            inlier_distance=max(0.15 * self._voxel, 0.1),
            stop_translation=0.002,
            stop_rotation=radians(0.02),
        )
        icp = native.register_knots(
            self._voxels, points[rows], np.ones(len(rows)), [guess, guess], prior, options
        )
        if icp.inliers <= _LEAST_INLIERS * len(rows) or not np.isfinite(icp.end).all():
            return None
        slack = (_FREE_DIRECTION * np.trace(icp.matched_normals) + 1e-9) * np.eye(3)
        shares = np.linalg.solve(icp.matched_normals + slack, icp.inlier_normals + slack)
        if np.linalg.eigvals(shares).real.min() < _LEAST_AGREEMENT:
            return None
        return map_from_submap @ icp.end

    def _load(self, submap: Submap) -> None:
        self.size, self._voxel = submap.size, submap.surfel_voxel
        self._voxels = native.VoxelMap(self._voxel, _VOXEL_CAPACITY, 0.0)
        # Keyframe by keyframe, so that the two faces of a wall stay apart.
        order = submap.seen_from.argsort(kind="stable")
        starts = np.searchsorted(submap.seen_from[order], np.arange(1, len(submap.positions)))
        for sensor, points in zip(
            submap.positions, np.split(submap.points[order], starts), strict=True
        ):
            self._voxels.insert((points - sensor).astype(np.float32), make_pose(np.eye(3), sensor))
