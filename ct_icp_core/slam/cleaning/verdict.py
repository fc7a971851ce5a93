"""From the evidence on each point to what has gone. A point without any follows its neighbours."""

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.native._cleaning import Ground, count_around
from ct_icp_core.slam.submap import Submap

# A point has gone if the views through it in a row outweigh all its hits. A close view counts two.
# So many are enough for one that was hit for long, such as a car that waited.
_SHORTEST_STREAK, _LONGEST_STREAK = 3, 10
_SOLID_HITS = 4
# In voxels: the cells in which points share a fate, and those in which feet go with a body.
_CELL, _FOOT_CELL = 6, 3
_ROUNDS = 2
# A point that was seen through goes with a crowd of all times, this many to one that stays.
_DOUBTED, _SWAMPED = 2, 3
# What rides along is within this share of the scene's size, in each of so many parts of a submap.
_RIDING = 0.5
_PARTS = 4
# The ground is a mirror if this share of what lies under it was surely seen through it.
_SHINY = 0.4


def gone_things(
    submap: Submap, rows: np.ndarray, points: np.ndarray, ranges: np.ndarray, evidence: np.ndarray
) -> np.ndarray:
    """A mask of the `points`, which are its `rows`, that are not there."""
    hits, _, streak = evidence.T  # The longest streak.
    gone = streak >= (2 * hits.astype(np.int16) + 1).clip(_SHORTEST_STREAK, _LONGEST_STREAK)
    solid = (hits >= _SOLID_HITS) & (streak == 0)
    lifted, cell = _by_keyframe(submap, rows, points.copy()), _CELL * submap.resolution
    for _ in range(_ROUNDS):
        gone |= _outvoted(lifted, gone, solid, cell)

    near = np.flatnonzero(ranges < _RIDING * submap.size)
    seen_from = submap.seen_from[rows[near]].astype(int)
    poses = inverse(submap.poses).astype(np.float32)[seen_from]
    aboard = np.einsum("nij,nj->ni", poses[:, :3, :3], points.take(near, 0)) + poses[:, :3, 3]
    gone[near] |= _outvoted(aboard, gone[near], solid[near], cell)
    gone[near] |= _riding(aboard, gone[near], _PARTS * seen_from // len(submap.poses), cell / 3)

    # In thick snow, each flake has been hit by chance, where another was.
    doubted = ~gone & (streak >= _DOUBTED)
    against, unquestioned = (
        count_around(points.compress(mask, 0), points[doubted], cell / 3)
        for mask in (gone, ~(gone | doubted))
    )
    gone[doubted] = against > _SWAMPED * (unquestioned + 1)
    return gone


def gone_feet(submap: Submap, feet: np.ndarray, gone: np.ndarray) -> np.ndarray:
    """A mask of the rows `feet`, hardly above the ground, that were seen under the rows `gone`."""
    cell = _FOOT_CELL * submap.resolution
    bodies, places = (_by_keyframe(submap, r, submap.points.take(r, 0)) for r in (gone, feet))
    return count_around(bodies, places, cell) > 0


def mirror_images(submap: Submap, ground: Ground, heights: np.ndarray, step: float) -> np.ndarray:
    """The rows of points under the ground that are reflections, unlike a ditch or a stair."""
    rows = np.flatnonzero(heights < -step)
    sunk = submap.points[rows]
    mirrored = ground.mirrored(sunk, submap.positions[submap.seen_from[rows]])
    if mirrored.sum() > _SHINY * len(rows):
        sunk[:, 2] -= 2 * heights[rows]
        originals = submap.points.compress(heights > step, 0)
        mirrored |= count_around(originals, sunk, 2 * submap.resolution) > 0
    return rows[mirrored]


def _by_keyframe(submap: Submap, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Lifts each keyframe's `points`, a copy of its `rows`, clear of the others'."""
    points[:, 2] += submap.seen_from[rows] * np.float32(1024 * submap.resolution)
    return points


def _outvoted(points: np.ndarray, gone: np.ndarray, solid: np.ndarray, cell: float) -> np.ndarray:
    """The points without a verdict of their own, around which more have gone than are solid."""
    against = count_around(points.compress(gone, 0), points, cell)
    rows = np.flatnonzero((against > 0) & ~(gone | solid))
    found = np.zeros(len(points), bool)
    found[rows] = against[rows] > count_around(points.compress(solid, 0), points[rows], cell)
    return found


def _riding(aboard: np.ndarray, gone: np.ndarray, parts: np.ndarray, cell: float) -> np.ndarray:
    """The points at a place on the platform where something has moved along all the time.

    Where it stood at first it seems solid, as it hides that ground once it moves.
    """
    rows, against = np.flatnonzero(~gone), np.zeros(len(gone), int)
    for part in range(_PARTS):
        counts = count_around(aboard[gone & (parts == part)], aboard[rows], cell)
        against[rows] += counts
        rows = rows[counts > 0]
    found = np.zeros(len(gone), bool)
    found[rows] = against[rows] > 2 * count_around(aboard[~gone], aboard[rows], cell)
    return found
