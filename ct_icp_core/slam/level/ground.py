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
_FEWEST_COLUMNS = 10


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
    votes[:2] *= [_is_broad(surfels, normal) for normal in normals[:2]]
    axis = int(votes.argmax())
    below, above = _Side(surfels, normals[axis]), _Side(surfels, -normals[axis])
    for side, other in ((below, above), (above, below)):
        if side.outweighs(other) and side.is_open():
            return Ground(side.up)
    if axes_are_level:
        return Ground(normals[2])
    if above.is_the_floor(below):
        return Ground(above.up, sure=False)
    furnished = below.is_the_floor(above)
    return Ground(below.up, sure=axis == 2 and (furnished or not above.outweighs(below)))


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

    def is_open(self) -> bool:
        """A ceiling has walls, and they end at the floor, not far beyond the sensor."""
        beyond = int((self._things[:, 2] > _HIGHEST_MOUNT).sum())
        return beyond > FEWEST or len(self._things) < 0.05 * len(self._flats)

    def is_the_floor(self, other: "_Side") -> bool:
        """Things stand on a floor, and stop short of a ceiling."""
        standing, apart = self._columns()
        if other._columns()[1] > 3 * apart + _FEWEST_COLUMNS:
            return self._depth < 1.5 * other._depth or self._depth == np.inf
        near = self.outweighs(other) and self._depth < _HIGHEST_MOUNT
        return near and standing > 2 * apart + _FEWEST_COLUMNS

    def _columns(self) -> tuple[int, int]:
        """Counts of places with a low thing that touches the surface, and with one clear of it."""
        surface = self._flats[np.abs(self._flats[:, 2] + self._depth) < _TOUCHING / 2]
        cells, column = np.unique(_cells(self._things), return_inverse=True)
        low, high = np.full(len(cells), np.inf), np.full(len(cells), -np.inf)
        np.minimum.at(low, column, self._things[:, 2])
        np.maximum.at(high, column, self._things[:, 2])
        touching = low < _TOUCHING - self._depth
        apart = ~touching & np.isin(cells, _cells(surface))
        return int((touching & (high < 0)).sum()), int(apart.sum())


def _cells(points: np.ndarray) -> np.ndarray:
    return np.floor(points[:, :2] / _TOUCHING) @ (1, 1j)
