"""Whether a submap shows new ground, and so is worth its memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.slam.drift import STOREY_STRETCH
from ct_icp_core.slam.submap import Submap
from ct_icp_core.slam.surfels import occupied

# In units of the scene's size: a path this close to an earlier one is the same.
_SAME_PATH = 0.25
# The share of the walls and objects, within one size of the path, that may be new.
_MOST_NEW = 0.1
# Crowds and foliage are new at every visit. This many of one run's submaps are enough of any place.
_ENOUGH = 3
_MOST_CLOUDS = 4


class Earlier(NamedTuple):
    pose: np.ndarray
    """In the frame of the submap that is judged."""
    submap: Submap
    same_run: bool


def reach(submap: Submap) -> float:
    """From its origin. No path beyond this counts."""
    return submap.radius + _SAME_PATH * submap.size


def is_known(submap: Submap, earlier: Sequence[Earlier]) -> bool:
    if not earlier:
        return False
    followed = np.array([_follows(submap, other) for other in earlier])
    if not followed.any(axis=0).all():
        return False
    if followed[[other.same_run for other in earlier]].sum(axis=0).min() >= _ENOUGH:
        return True
    new = submap.surfels.upright().near(submap.positions, submap.size).centres
    allowed = _MOST_NEW * len(new)
    known = [transform_points(other.pose, other.submap.surfels.centres) for other in earlier]
    new = new[~_within(new, np.concatenate(known), submap.surfel_voxel)]
    for row in (-followed.sum(axis=1)).argsort(kind="stable")[:_MOST_CLOUDS]:
        if len(new) > allowed:
            pose, old, _ = earlier[row]
            moved = transform_points(inverse(pose), new)
            new = new[~occupied(moved, old.points, submap.surfel_voxel)]
    return len(new) <= allowed


def _follows(submap: Submap, other: Earlier) -> np.ndarray:
    """A mask of the keyframes that lie on the other's path."""
    path = transform_points(other.pose, other.submap.positions) * STOREY_STRETCH
    return _within(submap.positions * STOREY_STRETCH, path, _SAME_PATH * submap.size)


def _within(points: np.ndarray, others: np.ndarray, distance: float) -> np.ndarray:
    gaps, _ = cKDTree(others, balanced_tree=False).query(points, distance_upper_bound=distance)
    return np.isfinite(gaps)
