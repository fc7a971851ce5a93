"""A rough pose, from the user or from dead reckoning, and the search around it."""

from dataclasses import dataclass, field, replace
from math import cos, radians

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ct_icp_core.geometry import inverse, make_pose, rotation_angle, transform_points, yaw_pose
from ct_icp_core.slam.drift import STOREY_STRETCH
from ct_icp_core.slam.known import KnownMap
from ct_icp_core.slam.lasting import outline
from ct_icp_core.slam.localization.query import Query
from ct_icp_core.slam.localization.surroundings import Surroundings, surfaces
from ct_icp_core.slam.surfels import level_rotation

LEAST_RADIUS = 0.3
"""By which a hint may be wrong, in units of the scene's size."""
_SAME_UP = cos(radians(10.0))
_GRID_SIZES = 1.5
_YAW_STEP = radians(3.0)
_SAMPLES = 300
_FEWEST_SAMPLES = 10
# Another peak is worth refining if it is this high, and this many cells from the best.
_RIVAL_SHARE = 0.8
_RIVAL_CELLS = 2


@dataclass(frozen=True)
class Hint:
    map_from_odom: np.ndarray
    anchor: np.ndarray
    """Where the sensor was then, in the odom frame."""
    radius: float
    angle: float
    """How wrong the position at `anchor` and the heading may be."""
    ahead: np.ndarray = field(default_factory=lambda: np.eye(3)[0])
    """The sensor's x axis then, in the odom frame."""

    def admits(self, map_from_odom: np.ndarray) -> bool:
        error = inverse(self.map_from_odom) @ map_from_odom
        shift = np.linalg.norm(transform_points(error, self.anchor) - self.anchor)
        return bool(shift <= self.radius and rotation_angle(error) <= self.angle)

    def levelled(self, up_in_odom: np.ndarray, up_in_map: np.ndarray) -> "Hint":
        """With the sensor's true tilt, which a click in RViz lacks unless TF has supplied it."""
        if self.map_from_odom[:3, :3] @ up_in_odom @ up_in_map > _SAME_UP:
            return self
        ahead = self.map_from_odom[:3, :3] @ self.ahead
        rotation = _level_axes(up_in_map, ahead) @ _level_axes(up_in_odom, self.ahead).T
        position = transform_points(self.map_from_odom, self.anchor)
        return replace(self, map_from_odom=make_pose(rotation, position - rotation @ self.anchor))


def _level_axes(up: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    axes = level_rotation(up)
    x, y, _ = ahead @ axes
    return axes @ yaw_pose(np.arctan2(y, x), np.zeros(3))[:3, :3]


def on_mapped_ground(map_from_sensor: np.ndarray, known: KnownMap) -> np.ndarray:
    """The pose at the height of the nearest mapped path: a click in RViz has no height."""
    up, position = known.world_from_map[2, :3], map_from_sensor[:3, 3]
    paths = [transform_points(known.poses[node], path) for node, path in known.paths.items()]
    offsets = np.concatenate(paths) - position
    heights = offsets @ up
    # Height decides only between floors.
    costs = np.linalg.norm(offsets - np.outer(heights, up), axis=1) + 0.3 * np.abs(heights)
    pose = map_from_sensor.copy()
    pose[:3, 3] += heights[costs.argmin()] * up
    return pose


def search_near(
    hint: Hint, query: Query, known: KnownMap, lasting: bool = False
) -> list[np.ndarray]:
    """Values of map_from_odom at which walls and objects coincide best, seen from above.

    This needs no features, so it works on the few scan lines of a sensor at rest.
    """
    middle = transform_points(hint.map_from_odom, query.middle)
    radius = hint.radius + hint.angle * float(np.linalg.norm(query.middle - hint.anchor))
    radius = min(radius, query.size)
    if known.distance(middle) > radius + 0.5 * query.size:
        return []
    around = Surroundings(known, middle)
    map_from_old, old = around.pose, around.submap
    new, cell = query.submap(old.resolution), old.surfel_voxel
    guess = inverse(map_from_old) @ hint.map_from_odom @ new.odom_from_submap
    heading = np.arctan2(guess[1, 0] - guess[0, 1], guess[0, 0] + guess[1, 1])
    centre = guess[:2, 3] @ (1, 1j)

    new = replace(new, surfels=surfaces(new))
    new = outline(new) if lasting else new
    reach, steps = int(_GRID_SIZES * new.size / cell), int(radius / cell) + 1
    half = reach + steps + 1
    grid = np.zeros((2 * half + 1,) * 2, np.float32)
    walls = _cells(old.surfels.upright().centres[:, :2] @ (1, 1j) - centre, cell, half)
    grid[tuple(_indices(walls) + half)] = 1.0
    grid = np.maximum(grid, cv2.GaussianBlur(grid, (3, 3), 0))
    seen = _cells(new.surfels.upright().centres[:, :2] @ (1, 1j), cell, reach)
    if len(seen) < _FEWEST_SAMPLES:
        return []
    seen = np.random.default_rng(0).permutation(seen)[:_SAMPLES]

    turns = int(hint.angle / _YAW_STEP)
    yaws = heading + _YAW_STEP * np.arange(-turns, turns + 1)
    windows = sliding_window_view(grid, (2 * steps + 1,) * 2)
    scores = np.array(
        [windows[tuple(_indices(seen * np.exp(1j * yaw)) + half - steps)].sum(0) for yaw in yaws]
    )
    poses: list[np.ndarray] = []
    best = scores.max()
    while len(poses) < 2 and scores.max() > _RIVAL_SHARE * best:
        turn, x, y = np.unravel_index(scores.argmax(), scores.shape)
        position = guess[:3, 3] + cell * np.array([x - steps, y - steps, 0])
        nearest = np.linalg.norm((old.positions - position) * STOREY_STRETCH, axis=1).argmin()
        position[2] = old.positions[nearest, 2]
        poses.append(map_from_old @ yaw_pose(yaws[turn], position) @ inverse(new.odom_from_submap))
        peak = (slice(max(at - _RIVAL_CELLS, 0), at + _RIVAL_CELLS + 1) for at in (x, y))
        scores[(slice(None), *peak)] = 0.0
    return poses


def _cells(points: np.ndarray, cell: float, reach: int) -> np.ndarray:
    """One of these complex points per cell, in cells, within `reach` of the origin."""
    points = points[np.abs(points) < reach * cell] / cell
    return points[np.unique(points.round(), return_index=True)[1]]


def _indices(points: np.ndarray) -> np.ndarray:
    return np.array([points.real, points.imag]).round().astype(int)
