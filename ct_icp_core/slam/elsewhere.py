"""Every map that a run may yet join, as one to search: the work then has one bound for all."""

from collections.abc import Sequence

import numpy as np

from ct_icp_core.geometry import yaw_pose
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.known import KnownMap
from ct_icp_core.slam.place import Features

_SPACING = 1e7
"""Metres between the atlases, which are laid out along x. The first keeps its frame."""


class Elsewhere(KnownMap):
    def __init__(self, atlases: Sequence[Atlas], world_from_map: np.ndarray) -> None:
        self.world_from_map = world_from_map
        self.frames = {
            atlas: yaw_pose(0.0, np.array([_SPACING * index, 0.0, 0.0]))
            for index, atlas in enumerate(atlases)
        }
        """Each atlas's pose in this map."""
        self._nodes = nodes = [(atlas, node) for atlas in atlases for node in range(len(atlas))]
        self.poses = np.concatenate([self.frames[atlas] @ atlas.graph.poses for atlas in atlases])
        self.radii = np.concatenate([atlas.radii for atlas in atlases])
        self.place = lambda index: nodes[index][0][nodes[index][1]]
        self.paths, self.resolutions = {}, {}
        for index in np.flatnonzero(np.isfinite(self.radii)).tolist():
            atlas, node = nodes[index]
            self.paths[index], self.resolutions[index] = atlas.outline(node)

    def features(self, node: int) -> Features:
        atlas, own = self._nodes[node]
        return atlas.features(own)

    def near(self, position: np.ndarray) -> list[tuple[int, float]]:
        """All of one atlas."""
        found = super().near(position)
        return [item for item in found if self._nodes[item[0]][0] is self._nodes[found[0][0]][0]]

    def node_in_atlas(self, node: int) -> int:
        return self._nodes[node][1]

    def part(self, position: np.ndarray) -> int:
        return min(max(round(position[0] / _SPACING), 0), len(self.frames) - 1)

    def atlas_at(self, position: np.ndarray) -> Atlas:
        return list(self.frames)[self.part(position)]
