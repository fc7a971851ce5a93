"""The ground that is joined to the path, followed outwards over slopes and across gaps."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

CELL = 4
"""Pixels along the side of a ground cell."""
# Ground that comes back into view is never taken to have risen or fallen by more than this.
_MOST_CHANGE = 0.9
_CELLS_FOR_HEIGHT = 60


@dataclass(frozen=True)
class Ground:
    levels: np.ndarray
    """The ground's z at each pixel."""
    drops: np.ndarray
    """Pixels where only things below the ground were seen: a ditch, or stairs that lead down."""
    sensor_height: float


def find_ground(
    points: np.ndarray, sensors: np.ndarray, shape: tuple[int, int], rise: float, step: float
) -> Ground:
    """Rows of `points` and `sensors` are a row and a column in pixels, and z in metres.

    The ground may change by `rise` per pixel. Anything within `step` of it is part of it.
    `shape` is a multiple of `CELL`, and leaves a cell's margin round all points.
    """
    coarse = (shape[0] // CELL, shape[1] // CELL)
    cells, path = (flat_index(rows / CELL, coarse) for rows in (points, sensors))
    off_path = np.ones(coarse, bool)
    off_path.flat[path] = False
    rings, nearest = ndimage.distance_transform_cdt(off_path, return_indices=True)
    sensor_z = np.zeros(coarse, np.float32)
    sensor_z.flat[path] = sensors[:, 2]
    sensor_z = sensor_z[tuple(nearest)].ravel()

    z = points[:, 2]
    height = _sensor_height(sensor_z - _lowest(cells, z, rings.size), rings.ravel())
    # The storey below and mirror images in a wet road must not hide the ground above them.
    possible = z > (sensor_z - height - step - rise * CELL * (rings.ravel() + 1))[cells]
    lowest = _lowest(cells[possible], z[possible], rings.size)
    rough = _spread(lowest, sensor_z - height, rings, rise * CELL)

    # The lowest point of a cell lies under its mean, by the noise and by the slope.
    above = z - _enlarged(rough).ravel()[flat_index(points, shape)]
    near = np.abs(above) < step + rise * CELL / 4
    counts = np.bincount(cells[near], minlength=rings.size).reshape(coarse)
    sums = np.bincount(cells[near], above[near], rings.size).reshape(coarse)
    weights = ndimage.uniform_filter(counts.astype(float), 3)
    levels = rough + ndimage.uniform_filter(sums.astype(float), 3) / np.maximum(weights, 0.1)
    below = np.bincount(cells[above < -2 * step], minlength=rings.size).reshape(coarse)
    drops = ((below > 1) & (counts == 0)).repeat(CELL, axis=0).repeat(CELL, axis=1)
    return Ground(_enlarged(levels), drops, height)


def flat_index(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Of (N, 2 or more) rows and columns that lie inside `shape`."""
    return places[:, 0].astype(np.int32) * shape[1] + places[:, 1].astype(np.int32)


def _lowest(cells: np.ndarray, z: np.ndarray, size: int) -> np.ndarray:
    lowest = np.full(size, np.inf, np.float32)
    np.minimum.at(lowest, cells, z)
    return lowest


def _sensor_height(depths: np.ndarray, rings: np.ndarray) -> float:
    """From the cells nearest to the path in which something lies below the sensor."""
    below = depths > 0
    if not below.any():
        return 0.0
    depths, rings = depths[below], rings[below]
    return float(np.percentile(depths[rings <= np.sort(rings)[:_CELLS_FOR_HEIGHT][-1]], 70))


def _spread(lowest: np.ndarray, start: np.ndarray, rings: np.ndarray, rise: float) -> np.ndarray:
    """Ring by ring from the path, a cell's lowest point is ground if its neighbours lead to it.

    Other cells carry on their neighbours' level, and allow more change to those beyond them.
    """
    inner = np.pad(np.ones(np.subtract(rings.shape, 2), bool), 1)
    around = np.add.outer(np.array([-1, 0, 1]) * rings.shape[1], [-1, 0, 1]).ravel()
    levels, gaps = start.copy(), np.full(rings.size, 1e6)
    for ring in range(rings[inner].max() + 1):
        cells = np.flatnonzero(inner & (rings == ring))
        expected, gap = levels[cells], np.ones(len(cells))
        if ring:
            neighbours = cells[:, None] + around
            weights = (1 + gaps[neighbours]) ** -2
            expected = (weights * levels[neighbours]).sum(axis=1) / weights.sum(axis=1)
            gap += gaps[neighbours].min(axis=1)
        found = np.abs(lowest[cells] - expected) <= np.minimum(rise * gap, max(_MOST_CHANGE, rise))
        levels[cells] = np.where(found, lowest[cells], expected)
        gaps[cells] = np.where(found, 0.0, gap)
    return ndimage.median_filter(np.pad(levels.reshape(rings.shape)[1:-1, 1:-1], 1, "edge"), 3)


def _enlarged(levels: np.ndarray) -> np.ndarray:
    """Bilinear, from the middles of the cells to those of their pixels."""
    offsets = (np.arange(CELL)[:, None] + 0.5) / CELL - 0.5
    for _ in range(2):
        levels = np.ascontiguousarray(levels.T, float)
        padded = np.concatenate([levels[:1], levels, levels[-1:]])[:, None]
        nearer = padded[:-2], padded[2:]
        beside = np.concatenate([side.repeat(CELL // 2, 1) for side in nearer], axis=1)
        levels = (1 - np.abs(offsets)) * padded[1:-1] + np.abs(offsets) * beside
        levels = levels.reshape(-1, padded.shape[-1])
    return levels.astype(np.float32)
