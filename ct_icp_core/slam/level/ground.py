"""Which of the surfaces in view is the ground. Surfels here are centred on the sensor."""

from math import cos, radians
from typing import NamedTuple

import numpy as np

from ct_icp_core.slam.surfels import Surfels, level_rotation

FEWEST = 30
"""Surfels that make a surface."""
# The standard deviation of height, in metres, on a wall of two storeys.
_WALL_SPREAD = 1.7
# In metres: no floor is farther than this under a sensor indoors, and a thing that ends within
# `_TOUCHING` of a surface stands on it.
_HIGHEST_MOUNT = 2.5
_TOUCHING = 0.5
_HEAD = 2.0
_FEWEST_COLUMNS = 10
# A smaller share of the surfaces is no ground, but a wall that a sensor on its side has grazed.
_TRACE = 0.02


class Ground(NamedTuple):
    up: np.ndarray
    sure: bool = True
    """That it is not a ceiling or a wall."""


def find_ground(surfels: Surfels, axes: np.ndarray, axes_are_level: bool) -> Ground:
    """Walls can outnumber the ground, so the z of `axes` is favoured.

    If they are a base's, only open ground overrules them.
    """
    normals = [dominant_normal(surfels.normals, axis) for axis in axes.T]
    votes = np.array([surfels.facing(normal).sum() + 1 for normal in normals]) * (1, 1, 5)
    broad = [_is_broad(surfels, normal) for normal in normals]
    near = [_is_near(surfels, normal) for normal in normals]
    votes *= [broad[0] and near[0], broad[1] and near[1], broad[2] or near[2]]
    votes[2] += 1
    axis = int(votes.argmax())
    below, above = _Side(surfels, normals[axis]), _Side(surfels, -normals[axis])
    if not axes_are_level and 0 < surfels.facing(below.up).sum() < _TRACE * len(surfels):
        return Ground(below.up, sure=False)
    for side, other in ((below, above), (above, below)):
        if side.outweighs(other) and side.is_open():
            return Ground(side.up)
    if axes_are_level:
        return Ground(normals[2])
    if above.is_the_floor(below):
        return Ground(above.up, sure=False)
    doubtful = above.outweighs(below) or above.is_unlikely_over(below)
    return Ground(below.up, sure=axis == 2 and (below.is_the_floor(above) or not doubtful))


def dominant_normal(normals: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """Mean shift on the sphere, in a narrowing cone."""
    for cone in (45.0, 30.0, 20.0, 10.0):
        along = normals @ seed
        inside = np.abs(along) > cos(radians(cone))
        if inside.sum() < FEWEST:
            break
        total = np.sign(along[inside]) @ normals[inside]
        seed = total / np.linalg.norm(total)
    return seed


def _is_broad(surfels: Surfels, normal: np.ndarray) -> bool:
    """Whether the surfaces that face this way reach far along both their axes, as no wall does."""
    flat = surfels.centres[surfels.facing(normal)] @ level_rotation(normal)[:, :2]
    return len(flat) > 2 and bool(np.linalg.eigvalsh(np.cov(flat.T))[0] > _WALL_SPREAD**2)


def _is_near(surfels: Surfels, normal: np.ndarray) -> bool:
    """Whether a surface that faces this way is near enough to carry the sensor."""
    heights = surfels.centres[surfels.facing(normal)] @ normal
    return int((np.abs(heights) < _HIGHEST_MOUNT).sum()) > FEWEST


class _Side:
    """The flat surface under the sensor, were `up` right."""

    def __init__(self, surfels: Surfels, up: np.ndarray) -> None:
        self.up = up
        centres, flat = surfels.centres @ level_rotation(up), surfels.facing(up)
        self._flats, self._things = centres[flat & (centres[:, 2] < 0)], centres[~flat]
        seen = len(self._flats) > FEWEST
        self._depth = -float(np.median(self._flats[:, 2])) if seen else np.inf

    def outweighs(self, other: "_Side") -> bool:
        return len(self._flats) > max(4 * len(other._flats), FEWEST)

    def is_unlikely_over(self, other: "_Side") -> bool:
        """A sensor is seldom just under the ceiling, or under one and far over the floor."""
        return self._depth < np.inf and other._depth > min(max(2 * self._depth, _HEAD), 2 * _HEAD)

    def is_open(self) -> bool:
        """A ceiling has walls, and they end at the floor, not far beyond the sensor."""
        beyond = int((self._things[:, 2] > _HIGHEST_MOUNT).sum())
        return beyond > FEWEST or len(self._things) < 0.05 * len(self._flats)

    def is_the_floor(self, other: "_Side") -> bool:
        """Things stand on a floor, and stop short of a ceiling."""
        clearer = other._things_apart() > 3 * self._things_apart() + _FEWEST_COLUMNS
        return clearer and (self._depth < 1.5 * other._depth or self._depth == np.inf)

    def _things_apart(self) -> int:
        """The count of places where both the surface and a thing that is clear of it were seen."""
        surface = self._flats[np.abs(self._flats[:, 2] + self._depth) < _TOUCHING / 2]
        touching = self._things[self._things[:, 2] < _TOUCHING - self._depth]
        apart = np.setdiff1d(_cells(self._things), _cells(touching))
        return len(np.intersect1d(apart, _cells(surface)))


def _cells(points: np.ndarray) -> np.ndarray:
    return np.floor(points[:, :2] / _TOUCHING) @ (1, 1j)
