"""The voxel map that scans are registered to, at a resolution that suits the scene."""

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native

# A scene whose thinned points have this median range, or more, gets the configured sizes.
_FULL_SCALE_RANGE = 15.0
_SMALLEST_SCALE = 0.25
# Rebuilding costs a pass over the map, so it waits until the scale is off by this factor.
_RESCALE_AT = 1.3
_EVICT_EVERY = 10


class LocalMap:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._insertions = 0
        self._wanted_scale = 1.0
        self.scale = 1.0
        self.clear()

    @property
    def is_empty(self) -> bool:
        return self.voxels.voxel_count == 0

    def clear(self) -> None:
        config = self._config
        self.voxels = native.VoxelMap(
            config.map_voxel * self.scale,
            config.map_voxel_capacity,
            config.map_spacing * self.scale,
        )

    def insert(self, points: np.ndarray, odom_from_sensor: np.ndarray) -> None:
        self.voxels.insert(points, odom_from_sensor)
        self._insertions += 1
        if self._insertions % _EVICT_EVERY == 0:
            self.voxels.evict(odom_from_sensor[:3, 3], self._config.map_radius)

    def follow_scene(self, points: np.ndarray, position: np.ndarray) -> None:
        """Adapt `scale` to a thinned scan, given in the frame of the sensor at `position`."""
        if not self._config.auto_scale or len(points) == 0:
            return
        size = float(np.median(np.linalg.norm(points[:500], axis=1))) / _FULL_SCALE_RANGE
        size = min(max(size, _SMALLEST_SCALE / _RESCALE_AT), _RESCALE_AT)
        self._wanted_scale *= (size / self._wanted_scale) ** (1.0 if self.is_empty else 0.3)
        scale = min(max(self._wanted_scale, _SMALLEST_SCALE), 1.0)
        off_by = max(self._wanted_scale / self.scale, self.scale / self._wanted_scale)
        if scale != self.scale and off_by > _RESCALE_AT:
            self._rebuild(scale, position)

    def _rebuild(self, scale: float, position: np.ndarray) -> None:
        # Shuffled, or a coarser voxel would fill up from one corner.
        points = self.voxels.points() - position
        points = points[np.random.default_rng(0).permutation(len(points))]
        self.scale = scale
        self.clear()
        odom_from_points = np.eye(4)
        odom_from_points[:3, 3] = position
        self.voxels.insert(points, odom_from_points)
