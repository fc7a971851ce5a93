"""A submap seen from above: the highest point in each pixel, over the ground beneath it."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ct_icp_core.config import Config
from ct_icp_core.slam.submap import Submap

_RADIUS_IN_SIZES = 2.4
_MOST_PIXELS = 1200
_GROUND_CELL_PIXELS = 16
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Elevation:
    image: np.ndarray
    """uint8. Columns run along the submap's x, rows against its y."""
    ground: np.ndarray
    """The ground's z under each pixel."""
    resolution: float
    roofed: bool

    def on_ground(self, pixels: np.ndarray) -> np.ndarray:
        """(N, 3) points of the submap's ground under (N, 2) columns and rows."""
        columns, rows = pixels.round().astype(int).clip(0, len(self.image) - 1).T
        flat = (pixels + 0.5 - len(self.image) / 2) * (self.resolution, -self.resolution)
        return np.column_stack([flat, self.ground[rows, columns]])

    def pixels_of(self, points: np.ndarray) -> np.ndarray:
        """The reverse of `on_ground`."""
        return points[:, :2] / (self.resolution, -self.resolution) + len(self.image) / 2 - 0.5

    def png(self) -> bytes:
        return cv2.imencode(".png", self.image)[1].tobytes()


def draw_elevation(submap: Submap, config: Config) -> Elevation:
    side = min(round(2 * _RADIUS_IN_SIZES * submap.size / submap.resolution), _MOST_PIXELS)
    cells = max(side // _GROUND_CELL_PIXELS, 4)
    side = cells * _GROUND_CELL_PIXELS
    flats = submap.surfels[submap.surfels.facing(_UP)].centres
    floor, ceiling = _floor_and_ceiling(submap, flats)
    if config.level_submaps:
        ground = _terrain(flats, cells, _GROUND_CELL_PIXELS * submap.resolution, floor)
        ground = cv2.resize(ground, (side, side), interpolation=cv2.INTER_LINEAR)
    else:
        ground = np.full((side, side), floor, np.float32)

    pixels, z = _bin(submap.points, side, submap.resolution)
    heights = z - ground.ravel()[pixels]
    # Under a roof, the highest point of every pixel would be the roof.
    headroom = 0.7 * (ceiling - floor)
    heights[heights > headroom] = 0.0
    highest = np.zeros(side * side, np.float32)
    np.maximum.at(highest, pixels, heights)
    shade = np.clip(highest / min(config.elevation_span, headroom), 0.0, 1.0)
    image = (255 * shade).astype(np.uint8).reshape(side, side)
    return Elevation(image, ground, submap.resolution, roofed=bool(np.isfinite(ceiling)))


def _bin(points: np.ndarray, side: int, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """The flat index and the z of each point that falls in a square grid about the origin."""
    columns = np.floor(side / 2 + points[:, 0] / cell).astype(np.int32)
    rows = np.floor(side / 2 - points[:, 1] / cell).astype(np.int32)
    inside = (columns >= 0) & (columns < side) & (rows >= 0) & (rows < side)
    return (rows * side + columns)[inside], points[:, 2][inside]


def _floor_and_ceiling(submap: Submap, flats: np.ndarray) -> tuple[float, float]:
    """The heights of the flat surfaces under and over the path, relative to the sensor."""
    distances, nearest = cKDTree(submap.positions[:, :2]).query(
        flats[:, :2], distance_upper_bound=0.25 * submap.size
    )
    near = np.isfinite(distances)
    heights = flats[near, 2] - submap.positions[nearest[near], 2]
    below, above = heights[heights < -0.05], heights[heights > 0.05]
    floor = float(np.median(below)) if len(below) else -1.0
    roofed = len(above) > max(0.25 * len(below), 20)
    return floor, float(np.median(above)) if roofed else np.inf


def _terrain(flats: np.ndarray, cells: int, cell: float, floor: float) -> np.ndarray:
    """The lowest flat surface of each coarse cell, with gaps filled and outliers removed."""
    lowest = np.full(cells * cells, np.inf, np.float32)
    np.minimum.at(lowest, *_bin(flats, cells, cell))
    grid = lowest.reshape(cells, cells)
    if np.isinf(grid).all():
        return np.full_like(grid, floor)
    nearest = ndimage.distance_transform_edt(
        np.isinf(grid), return_distances=False, return_indices=True
    )
    return ndimage.median_filter(grid[tuple(nearest)], size=5, mode="nearest")
