"""The occupancy grid, and the image and YAML from which Nav2's map server reads it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import ceil, cos, radians, sqrt
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import yaml

from ct_icp_core.config import Config
from ct_icp_core.files.atomic import write_together
from ct_icp_core.geometry import make_pose, transform_points
from ct_icp_core.results.exports.survey import Survey, survey, survey_range
from ct_icp_core.slam.surfels import level_rotation

if TYPE_CHECKING:
    from ct_icp_core.slam.results import View

OCCUPIED, UNKNOWN, FREE = 0, 205, 254
# The server takes 1 - shade / 255 as the occupancy, which makes UNKNOWN 0.19608.
_THRESHOLDS = {"occupied_thresh": 0.65, "free_thresh": 0.196}
_CELLS_PER_VOXEL = 1.25
_FINEST_CELL = 0.02
_MOST_CELLS = 100_000_000
_MOST_TILT = radians(45.0)
# A submap's votes on a cell: one clear view undoes two glimpses, and three undo a lasting obstacle.
_CLEAR, _BRIEF, _LASTING = -2, 1, 5
_LONGEST_STEP = 32
_STOREY = 2.2


@dataclass(frozen=True)
class Grid:
    image: np.ndarray
    """OCCUPIED, UNKNOWN or FREE. Columns run along x, rows against y."""
    resolution: float
    origin: np.ndarray
    """x and y of the image's lower left corner."""
    up: np.ndarray
    """The ground's mean normal in the map's frame."""
    warnings: list[str]


def build_grid(
    views: Callable[[], Iterable["View"]], config: Config, world_from_map: np.ndarray | None = None
) -> Grid:
    """The grid in the world's x and y. One submap at a time is held, so `views` is run twice."""
    world_from_map = np.eye(4) if world_from_map is None else world_from_map
    outlines = [
        (
            view.map_from_submap[:3, 2],
            transform_points(view.map_from_submap, view.sensors),
            view.resolution,
        )
        for view in views()
    ]
    if not outlines:
        return Grid(np.full((1, 1), UNKNOWN, np.uint8), 1.0, np.zeros(2), np.eye(3)[2], [])
    ups, paths, voxels = zip(*outlines, strict=True)
    up = mean_up(np.array(ups))
    warnings = []
    if abs(world_from_map[2, :3] @ up) < cos(_MOST_TILT):
        world_from_map = make_pose(level_rotation(up).T, np.zeros(3))
        warnings.append(
            "the map frame lies on its side, so the occupancy grid is levelled and does not match "
            "it; map again, with a level base_frame"
        )

    positions = np.concatenate(paths)
    path = transform_points(world_from_map, positions)[:, :2]
    if (gaps := _heights_over_itself(positions @ level_rotation(up))).max() > _STOREY:
        x, y = path[gaps.argmax()]
        warnings.append(
            f"the path passes {gaps.max():.1f} m over itself near x {x:.0f}, y {y:.0f}, where the "
            "occupancy grid mixes both levels; for Nav2, map each floor in a run of its own"
        )
    reach = 1.5 * survey_range(max(voxels), config)
    low, high = path.min(axis=0) - reach, path.max(axis=0) + reach
    cell = config.grid_resolution or round(float(np.median(voxels)) / _CELLS_PER_VOXEL, 2)
    cell = max(cell, _FINEST_CELL)
    if (finest := ceil(100 * sqrt(np.prod(high - low) / _MOST_CELLS)) / 100) > cell:
        warnings.append(f"the map is too wide for grid cells of {cell:g} m; they are {finest:g} m")
        cell = finest

    tally = _Tally(low, high, cell, world_from_map[:3, :3] @ up)
    for view in views():
        tally.add(survey(view, config), world_from_map @ view.map_from_submap, view.resolution)
    image, origin = tally.finish()
    return Grid(image, cell, origin, up, warnings)


def mean_up(ups: np.ndarray) -> np.ndarray:
    total = ups.sum(axis=0)
    length = np.linalg.norm(total)
    return total / length if length > 1e-6 else np.eye(3)[2]


def write_grid(path: Path, grid: Grid) -> None:
    """Write the YAML file `path`, and the image beside it."""
    image = path.with_suffix(".pgm")
    height, width = grid.image.shape
    description = {
        "image": image.name,
        "mode": "trinary",
        "resolution": grid.resolution,
        "origin": [*grid.origin.round(6).tolist(), 0.0],
        "negate": 0,
        **_THRESHOLDS,
    }
    text = yaml.safe_dump(description, sort_keys=False, default_flow_style=None)
    pixels = np.ascontiguousarray(grid.image).reshape(-1).data
    write_together({image: [b"P5\n%d %d\n255\n" % (width, height), pixels], path: [text.encode()]})


class _Tally:
    """The submaps' votes on each cell."""

    def __init__(self, low: np.ndarray, high: np.ndarray, cell: float, up: np.ndarray) -> None:
        self._cell, self._up = cell, up
        self._origin = np.floor(low / cell) * cell
        columns, rows = np.ceil((high - self._origin) / cell).astype(int)
        self._seen = np.zeros((rows, columns), bool)
        self._votes = np.zeros((rows, columns), np.int16)
        self._driven: list[np.ndarray] = []

    def add(self, found: Survey, pose: np.ndarray, voxel: float) -> None:
        votes, seen = self._votes.reshape(-1), self._seen.reshape(-1)
        free, obstacles, path = (
            transform_points(pose, rows[:, :3])[:, :2] + rows[:, 3:] * self._up[:2]
            for rows in (found.free, found.obstacles, found.path)
        )
        # A pixel of the submap is turned against the cells, and may be larger.
        pixel = _offsets(ceil(sqrt(2) * voxel / self._cell), voxel) @ pose[:2, :2].T
        seen[self._cells(free, pixel)] = True
        # Points are a voxel apart, which must not leave holes in a wall of much finer cells.
        spread = _offsets(int(voxel / self._cell + 0.5), voxel)
        clear, hit, lasting = (
            self._cells(places, offsets)
            for places, offsets in (
                (free[found.clear], pixel),
                (obstacles, spread),
                (obstacles[~found.brief], spread),
            )
        )
        votes[clear] += _CLEAR
        votes[hit] += _BRIEF
        votes[lasting] += _LASTING - _BRIEF
        seen[hit] = True
        self._driven.append(
            np.unique(self._cells(_between(path, self._cell / 2), _offsets(1, 0.0)))
        )

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The image, cropped to what was seen, and its origin."""
        for cells in self._driven:
            self._seen.flat[cells], self._votes.flat[cells] = True, 0
        rows, columns = (np.flatnonzero(self._seen.any(axis=axis)) for axis in (1, 0))
        window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        image = np.where(self._seen[window], np.uint8(FREE), np.uint8(UNKNOWN))
        image[self._votes[window] > 0] = OCCUPIED
        return image[::-1], self._origin + self._cell * np.array([columns[0], rows[0]])

    def _cells(self, places: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Of each place, moved by each offset."""
        columns, rows = (
            np.floor((offset[:, None] + axis.copy() - low) / self._cell).astype(np.int64)
            for axis, offset, low in zip(places.T, offsets.T, self._origin, strict=True)
        )
        height, width = self._seen.shape
        inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
        return (rows * width + columns)[inside]


def _heights_over_itself(path: np.ndarray) -> np.ndarray:
    """How far each place of a levelled path lies above the lowest one in its square."""
    _, squares = np.unique(path[:, :2] // _STOREY, axis=0, return_inverse=True)
    lowest = np.full(len(path), np.inf)
    np.minimum.at(lowest, squares.ravel(), path[:, 2])
    return path[:, 2] - lowest[squares.ravel()]


def _offsets(count: int, side: float) -> np.ndarray:
    """The middles of the `count` x `count` parts of a square about the origin."""
    count = max(count, 1)
    return (np.indices((count, count)).reshape(2, -1).T + 0.5 - count / 2) * side / count


def _between(path: np.ndarray, spacing: float) -> np.ndarray:
    """Places along a path, but not across a jump, where the way taken is not known."""
    steps = np.diff(path, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    shares = np.linspace(0.0, 1.0, _LONGEST_STEP)[:, None, None]
    short = lengths < spacing * (_LONGEST_STEP - 1)
    return np.concatenate([path, (path[:-1][short] + shares * steps[short]).reshape(-1, 2)])
