"""How far a scan has slid along a direction that its surfaces leave free, as on an open road.

The rings on the ground and the stripes on a barrier travel with the sensor, and say that it stands
still. Posts, signs and bushes tell the truth, so they alone vote here.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ct_icp_core.native import _registration as native

# Half-axes in metres (along the road, across, up) of the neighbourhoods that are searched.
_COLUMN = (0.6, 0.6, 2.5)
_RAIL = (8.0, 0.25, 0.5)
_PARTNERS = (6.0, 0.5, 1.0)
# A landmark stands at least this high, and is no longer than this.
_LEAST_HEIGHT = 0.35
_LONGEST = 2.0
# Points in a square of this side share one vote, so that a lorry counts no more than a post.
_OBJECT = 4.0
_SHARPNESS = 0.2
_SLIDES = np.arange(-5.0, 5.01, 0.05).astype(np.float32)
_HEADINGS = np.radians(np.arange(180))
_LEAST_VOTES = 1.0
_MOST_POINTS, _SPACING = 6000, 0.2
_MOST_VOTERS = 200
_NEIGHBOURS = 16


def slide_between(first: np.ndarray, second: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The shift along the road that lays the landmarks of `second` on those of `first`, or zero.

    Both are (N, 3) in one frame, and `up` is the normal of the ground.
    """
    level = np.linalg.eigh(np.outer(up, up))[1]
    scans = [
        points[native.grid_sample(points, _SPACING)[:_MOST_POINTS]] @ level
        for points in (first, second)
    ]
    uprights = [_reaches(points, _COLUMN, 2, _LEAST_HEIGHT) for points in scans]
    road = _road_axes(scans[0][uprights[0]][: _MOST_VOTERS * 2])
    old, new = (
        points[upright & ~_reaches(points @ road, _RAIL, 0, _LONGEST)] @ road
        for upright, points in zip(uprights, scans, strict=True)
    )
    return _vote(old, new[:_MOST_VOTERS]) * (level @ road)[:, 0]


def _road_axes(upright: np.ndarray) -> np.ndarray:
    """Columns: the direction in which the most points line up, the one across it, and z."""

    across = np.outer(np.cos(_HEADINGS), upright[:, 1]) - np.outer(np.sin(_HEADINGS), upright[:, 0])
    strips = np.sort(np.floor(across / (2 * _RAIL[1])), axis=1)
    # The squares of the strips' counts grow with the sum of each point's place in its strip.
    places = np.arange(len(upright))
    firsts = np.maximum.accumulate(places * (np.diff(strips, axis=1, prepend=-np.inf) > 0), axis=1)
    return Rotation.from_euler("z", _HEADINGS[(places - firsts).sum(axis=1).argmax()]).as_matrix()


def _vote(old: np.ndarray, new: np.ndarray) -> float:
    if not len(old) or not len(new):
        return 0.0
    offsets = _offsets(new, old, _PARTNERS)[..., 0]
    misses = abs(np.nan_to_num(offsets, nan=1e3).astype(np.float32).T[..., None] - _SLIDES).min(
        axis=0
    )
    squares = np.floor(new[:, :2] / _OBJECT)
    _, objects, sizes = np.unique(squares, axis=0, return_inverse=True, return_counts=True)
    votes = 1 / (1 + sizes[objects.ravel()]) @ np.exp(-0.5 * np.square(misses / _SHARPNESS))
    slide = float(_SLIDES[votes.argmax()])
    return slide if votes.max() >= _LEAST_VOTES and abs(slide) > _SHARPNESS else 0.0


def _reaches(points: np.ndarray, reach: tuple[float, ...], axis: int, length: float) -> np.ndarray:
    """For each point, whether one in an ellipsoid around it is over `length` off along the axis."""
    tree = KDTree(points / reach, balanced_tree=False, compact_nodes=False)
    pairs, along = tree.query_pairs(1.0, output_type="ndarray"), points[:, axis]
    far = pairs[abs(along[pairs[:, 0]] - along[pairs[:, 1]]) > length]
    return np.bincount(far.ravel(), minlength=len(points)) > 0


def _offsets(queries: np.ndarray, points: np.ndarray, reach: tuple[float, ...]) -> np.ndarray:
    """(Q, K, 3) from each query to the points in an ellipsoid around it, padded with NaN."""
    _, rows = KDTree(points / reach).query(queries / reach, _NEIGHBOURS, distance_upper_bound=1.0)
    return np.vstack([points, np.full(3, np.nan)])[rows] - queries[:, None]
