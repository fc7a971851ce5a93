"""A map about one position as one submap, and the fit of a new submap to that.

One submap has seen what lies at its ends from one side only. A short run in the other direction
sees the other side, which the map has in the neighbouring submaps.
"""

from dataclasses import replace

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.slam.known import KnownMap
from ct_icp_core.slam.lasting import align_lasting
from ct_icp_core.slam.refinement import Alignment, align
from ct_icp_core.slam.submap import Submap
from ct_icp_core.slam.surfels import SHORT_PATH, Surfels, with_larger

_SUBMAPS_AROUND = 3


class Surroundings:
    def __init__(self, known: KnownMap, position: np.ndarray) -> None:
        nodes = [node for node, _ in known.near(position)[:_SUBMAPS_AROUND]]
        self.node = nodes[0]
        self.pose = known.poses[self.node]
        """map_from_submap of `node`, whose frame `submap` is in."""
        submaps = [known.place(node).submap for node in nodes]
        parts = list(zip(inverse(self.pose) @ known.poses[nodes], submaps, strict=True))
        self.submap = replace(
            submaps[0],
            points=np.concatenate([native.transform(pose, old.points) for pose, old in parts]),
            surfels=Surfels.join([old.surfels.moved(pose) for pose, old in parts]),
            poses=np.concatenate([pose @ old.poses for pose, old in parts]),
        )
        """Only its points, surfels and poses cover the neighbours."""

    def fit(self, new: Submap, map_from_new: np.ndarray, lasting: bool = False) -> Alignment | None:
        """Refine a guess, by all of `new` or by what lasts. It ends up in the frame of `node`."""
        guess, new = inverse(self.pose) @ map_from_new, replace(new, surfels=surfaces(new))
        if lasting:
            return align_lasting(self.submap, new, guess)
        return align(self.submap, new, guess, whole_view=True)


def surfaces(submap: Submap) -> Surfels:
    """Its surfels, and larger ones as well if the sensor has hardly moved."""
    if submap.radius > SHORT_PATH * submap.size:
        return submap.surfels
    sensors = submap.positions[submap.seen_from].astype(np.float32)
    return with_larger(submap.surfels, submap.points, sensors, submap.surfel_voxel)
