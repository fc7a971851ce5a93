"""What the sensor has seen of late, in the form of the map's own submaps."""

from collections.abc import Sequence
from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, rotation_angle, transform_points
from ct_icp_core.slam.keyframes import Keyframe
from ct_icp_core.slam.matching import describe
from ct_icp_core.slam.place import Features
from ct_icp_core.slam.submap import Submap, build_submap, choose_resolution

_SAME_PIXELS = 6.0
_SAME_ANGLE = radians(6.0)


class Query:
    def __init__(
        self, keyframes: Sequence[Keyframe], size: float, config: Config, mount: np.ndarray | None
    ) -> None:
        self.size = size
        self.resolution = choose_resolution(size, config)
        self.path = np.array([keyframe.scan.end[:3, 3] for keyframe in keyframes])
        """In the odom frame."""
        self.middle = self.path[len(self.path) // 2]
        self._keyframes, self._config, self._mount = keyframes, config, mount
        self._submaps: dict[float, Submap] = {}
        self._features: dict[float, Features] = {}

    def submap(self, resolution: float) -> Submap:
        """A map has several resolutions, and only like compares well with like."""
        if resolution not in self._submaps:
            config = self._config.model_copy(update={"elevation_resolution": resolution})
            self._submaps[resolution] = build_submap(
                self._keyframes, self.size, None, config, self._mount
            )
        return self._submaps[resolution]

    def features(self, resolution: float) -> Features:
        if resolution not in self._features:
            self._features[resolution] = describe(self.submap(resolution), self._config)[0].features
        return self._features[resolution]

    def same_place(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Whether two values of map_from_odom agree about where this is."""
        gap = transform_points(first, self.middle) - transform_points(second, self.middle)
        turn = rotation_angle(inverse(first) @ second)
        return bool(np.linalg.norm(gap) < _SAME_PIXELS * self.resolution and turn < _SAME_ANGLE)
