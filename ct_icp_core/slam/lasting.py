"""What lasts of a place whose goods, furniture or parked cars have all moved."""

from dataclasses import replace
from math import cos, radians

import numpy as np
from scipy.spatial import cKDTree

from ct_icp_core.slam.refinement import Alignment, align
from ct_icp_core.slam.submap import Submap
from ct_icp_core.slam.surfels import Surfels

_UP = np.eye(3)[2]
_SECTORS = 180
# The outline is as deep as this share of its distance, since walls are seen aslant.
_DEPTH = 0.15
# It lies far out, so a fit must reach this many times as far as usual.
_REACH = 2.5
# A wall rises this many metres over the floor, or else this share of the way to the highest seen.
_TALL, _NEARLY_TOP = 2.0, 0.65
_PLUMB = 0.25
_SAME_NORMAL = cos(radians(30.0))
_FEWEST = 20
_LEAST_SHARE = 0.85


def outline(submap: Submap) -> Submap:
    """With only the ground, the ceiling, and the farthest upright surface in each direction.

    What can be moved has something behind it. Rooms that are built alike share their outline, so a
    fit of it counts only where something else has already ruled out any other place.
    """
    surfels = submap.surfels
    flat = surfels.facing(_UP)
    places = surfels.centres[:, :2] @ (1, 1j)
    ranges = np.where(flat, 0.0, np.abs(places))
    sectors = np.floor(np.angle(places) * _SECTORS / (2 * np.pi)).astype(int) % _SECTORS
    farthest = np.zeros(_SECTORS)
    np.maximum.at(farthest, sectors, ranges)
    behind_all = ranges >= (1 - _DEPTH) * farthest[sectors]
    return replace(submap, surfels=surfels[flat | behind_all], size=_REACH * submap.size)


def _walls(surfels: Surfels, voxel: float) -> Surfels:
    """One surfel for each stretch of what is upright and higher than goods are."""
    heights = surfels.centres[:, 2]
    floor, top = np.percentile(heights, [2, 98])
    tall = heights > floor + min(_TALL, _NEARLY_TOP * (top - floor))
    walls = surfels[tall & (np.abs(surfels.normals[:, 2]) < _PLUMB)]
    return walls[np.unique(walls.centres[:, :2] // voxel, axis=0, return_index=True)[1]]


def align_lasting(earlier: Submap, later: Submap, guess: np.ndarray) -> Alignment | None:
    """Like `align`. Walls are compared from above, as other goods hid other parts of them."""
    later = outline(later)
    if (found := align(earlier, later, guess, whole_view=True)) is None:
        return None
    voxel = max(earlier.surfel_voxel, later.surfel_voxel)
    new = _walls(later.surfels, voxel).moved(found.earlier_from_later)
    old = earlier.surfels.upright()
    if min(len(new), len(old)) < _FEWEST:
        return None
    gaps, rows = cKDTree(old.centres[:, :2]).query(new.centres[:, :2], k=16)
    across = np.einsum("nki,nki->nk", new.centres[:, None] - old.centres[rows], old.normals[rows])
    facing = np.einsum("ni,nki->nk", new.normals, old.normals[rows]) > _SAME_NORMAL
    normals = new.normals[:, :2]
    same = normals[((gaps < 2 * voxel) & (np.abs(across) < 0.3 * voxel) & facing).any(axis=1)]
    # The slack makes a direction that no wall faces count as one that does not fit.
    whole = normals.T @ normals + 1e-3 * len(normals) * np.eye(2)
    share = float(np.linalg.eigvals(np.linalg.solve(whole, same.T @ same)).real.min())
    return replace(found, overlap=share) if share >= _LEAST_SHARE else None
