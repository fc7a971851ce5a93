"""The voxel map that scans are registered to, at a resolution that suits the scene."""

from math import hypot, log

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native

# A scene whose thinned points have this median range, or more, gets the configured sizes.
_FULL_SCALE_RANGE = 15.0
_SMALLEST_SCALE = 0.25
# Rebuilding costs a pass over the map, so it waits until the scale is off by this factor.
_RESCALE_AT = 1.3
_EVICT_EVERY = 10
# Where large surfaces leave a direction free, a finer map and planes through fewer of its points
# show the small ones that hold it.
_CLOSER_SCALE, _CLOSER_PATCH = 0.5, 2 / 3
_CLOSER_SCANS = 30
_SETTLED_SCANS = 5
_UP_WEIGHT = 100.0


class LocalMap:
    def __init__(self, config: Config, up: np.ndarray) -> None:
        self.up = up
        """The normal of the ground. It starts as the first scan's z axis."""
        self._config = config
        self._insertions = 0
        self._wanted_scale = 1.0
        self._scene_scale = 1.0
        self._closer_for = 0
        self.scale = 1.0
        self.range = _FULL_SCALE_RANGE
        """The median range of the latest thinned scan."""
        self.clear()

    @property
    def is_young(self) -> bool:
        return self._insertions <= _SETTLED_SCANS

    @property
    def looks_closer(self) -> bool:
        """Whether the scene was degenerate of late, so that every point should be a keypoint."""
        return self._closer_for > 0

    @property
    def voxel(self) -> float:
        return self._config.map_voxel * self.scale

    @property
    def neighbours(self) -> int:
        config = self._config
        share = _CLOSER_PATCH if self.looks_closer else 1.0
        return max(round(share * config.neighbours), config.min_neighbours)

    @property
    def cell(self) -> float:
        """Of the plans in which scans are searched for."""
        return 0.5 * self._config.map_voxel * self._scene_scale

    def spread(self, variance: np.ndarray) -> float:
        """How far a pose with these six variances leaves a typical point off, in metres."""
        x, y, z, *turns = variance.tolist()
        return float((x + y + z + self.range**2 * sum(turns)) ** 0.5)

    def clear(self) -> None:
        self.is_empty = True
        self._renew()

    def _renew(self) -> None:
        config = self._config
        self.voxels = native.VoxelMap(
            config.map_voxel * self.scale,
            config.map_voxel_capacity,
            config.map_spacing * self.scale,
        )

    def insert(self, points: np.ndarray, odom_from_sensor: np.ndarray) -> None:
        self._insertions += 1
        if self._insertions % _EVICT_EVERY == 0:
            self.voxels.evict(odom_from_sensor[:3, 3], self._config.map_radius)
        self.voxels.insert(points, odom_from_sensor, self._config.threads)
        self.is_empty &= not len(points)

    def follow_ground(self, normals: np.ndarray) -> None:
        """Lean `up` towards a scan's weighted sum of the normals that are near it."""
        up = _UP_WEIGHT * self.up + normals
        self.up = up / hypot(*up.tolist())

    def follow_scene(self, points: np.ndarray, degenerate: bool = False) -> None:
        """Adapt `scale` to a thinned scan in the sensor's frame."""
        if len(points) == 0:
            return
        self.range = native.median_range(points[:500])
        if not self._config.auto_scale:
            return
        size = min(max(self.range / _FULL_SCALE_RANGE, _SMALLEST_SCALE / 2), 2.0)
        self._wanted_scale *= (size / self._wanted_scale) ** (1.0 if self.is_empty else 0.3)
        if abs(log(self._wanted_scale / self._scene_scale)) > log(_RESCALE_AT):
            self._scene_scale = min(max(self._wanted_scale, _SMALLEST_SCALE), 1.0)

        if degenerate and not self.is_young:
            self._closer_for = _CLOSER_SCANS
        else:
            self._closer_for = max(self._closer_for - 1, 0)
        scale = min(self._scene_scale, _CLOSER_SCALE) if self.looks_closer else self._scene_scale
        if scale != self.scale:
            old, self.scale = self.voxels, scale
            self._renew()
            self.voxels.absorb(old)
