"""What one submap shows of obstacles and free space, by tracing its rays over its ground."""

from dataclasses import dataclass, replace
from math import radians, tan
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from ct_icp_core.config import Config
from ct_icp_core.native import _cleaning
from ct_icp_core.results.exports.ground import CELL, Ground, find_ground, flat_index
from ct_icp_core.results.exports.traffic import PERIODS, find_traffic

if TYPE_CHECKING:
    from ct_icp_core.slam.results import View

_RANGE_PIXELS = 128
_LEAST_STEP = 0.1
# Errors of calibration and of attitude thicken the ground with range.
_THICKENING = radians(0.2)
_MOST_RAYS = 30_000
_STOP_SHORT_PIXELS = 1.5
# The space between the ground and grid_max_height is cut into layers, and the submap's keyframes
# into periods. Each voxel holds a bit per period.
_LAYERS = 6
_LEAST_PERIOD = 3


@dataclass(frozen=True)
class Survey:
    """Each row is a point in the submap's frame, and how far it lies below the sensor's level."""

    obstacles: np.ndarray
    brief: np.ndarray
    """Which rows of `obstacles` were seen for so short a time that they may have moved on."""
    free: np.ndarray
    """The middle of each pixel that a ray crossed."""
    clear: np.ndarray
    """Which rows of `free` were seen so well that they count against other submaps' obstacles."""
    path: np.ndarray


def survey_range(voxel: float, config: Config) -> float:
    return config.grid_range or _RANGE_PIXELS * voxel


def survey(view: "View", config: Config) -> Survey:
    if view.removed and not config.grid_drop_moving:
        points = np.concatenate([view.points, view.removed.points])
        seen_from = np.concatenate([view.seen_from, view.removed.seen_from])
        view = replace(view, points=points, seen_from=seen_from)
    pixel = view.resolution
    ranges = np.hypot(*(view.points[:, n] - view.sensors[:, n][view.seen_from] for n in (0, 1)))
    near = np.flatnonzero(ranges < survey_range(pixel, config))
    points, seen_from, ranges = view.points.take(near, 0), view.seen_from[near], ranges[near]

    everything = [np.concatenate([points[:, n], view.sensors[:, n]]) for n in (0, 1)]
    corner = np.append([axis.min() - 2 * CELL * pixel for axis in everything], 0.0)
    scale = np.array([pixel, pixel, 1.0])
    ends, starts = (((rows - corner) / scale).astype(np.float32) for rows in (points, view.sensors))
    rows, columns = (
        CELL * (int((axis.max() - low) / pixel / CELL) + 3)
        for axis, low in zip(everything, corner, strict=False)
    )
    shape = (rows, columns)
    rise = tan(radians(config.grid_max_slope)) * pixel
    step = min(config.grid_min_height or max(0.8 * pixel, _LEAST_STEP), config.grid_max_height)
    ground = find_ground(ends, starts, shape, rise, step)

    pixels = flat_index(ends, shape)
    heights = ends[:, 2] - ground.levels.ravel()[pixels]
    layer = config.grid_max_height / _LAYERS
    period = max(-(-len(starts) // PERIODS), _LEAST_PERIOD)
    bits = (1 << (seen_from.astype(int) // period)).astype(np.uint16)
    cast = np.flatnonzero((heights > -2 * step) & (heights < 2 * config.grid_max_height))
    cast = cast[np.linspace(0, len(cast) - 1, min(len(cast), _MOST_RAYS)).astype(int)]
    crossed = _trace(starts.take(seen_from[cast], 0), ends.take(cast, 0), bits[cast], ground, layer)

    raised = heights > step + _THICKENING * ranges
    blocking = raised & (heights < config.grid_max_height)
    brief = np.zeros(len(points), bool)
    if config.grid_drop_moving:
        hit = np.zeros(shape, np.uint16)
        upright = raised & (heights < 2 * config.grid_max_height)
        np.bitwise_or.at(hit.ravel(), pixels[upright], bits[upright])
        layers = np.minimum(heights[blocking] / layer, _LAYERS - 1).astype(int)
        moved, brief[blocking] = find_traffic(pixels[blocking], layers, hit, crossed)
        blocking[blocking] = ~moved

    free = crossed.any(axis=0)
    free.flat[pixels[np.abs(heights) < step]] = True
    free &= ~ground.drops
    clear = (crossed[: _LAYERS // 2] > 0).all(axis=0)
    clear.flat[pixels[blocking]] = False
    clear = ndimage.binary_erosion(clear, np.ones((3, 3), bool))
    middles = np.column_stack([np.argwhere(free) + 0.5, ground.levels[free]]) * scale + corner
    return Survey(
        obstacles=np.column_stack([points[blocking], ground.sensor_height - heights[blocking]]),
        brief=brief[blocking],
        free=np.column_stack([middles, np.full(len(middles), ground.sensor_height)]),
        clear=clear[free] & config.grid_drop_moving,
        path=np.column_stack([view.sensors, np.zeros(len(starts))]),
    )


def _trace(
    starts: np.ndarray, ends: np.ndarray, bits: np.ndarray, ground: Ground, layer: float
) -> np.ndarray:
    """(layers, rows, columns): the `bits` of the rays that crossed each voxel."""
    spans = ends - starts
    lengths = np.maximum(np.maximum(np.abs(spans[:, 0]), np.abs(spans[:, 1])), np.float32(1))
    order = np.argsort(-lengths)
    lengths = lengths[order]
    travelled = np.arange(_STOP_SHORT_PIXELS, lengths.max(initial=0.0))
    return _cleaning.trace(
        starts.take(order, 0),
        spans.take(order, 0) / lengths[:, None],
        bits[order],
        np.searchsorted(-lengths, -travelled),
        ground.levels,
        layer,
        _LAYERS,
    )
