"""Triangle soups, from which every world is put together."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

Vector = Sequence[float] | np.ndarray

_CUBE_CORNERS = np.array(list(product((0.0, 1.0), repeat=3)))
_CUBE_FACES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
_CUBE = _CUBE_CORNERS[np.concatenate([_CUBE_FACES[:, [0, 1, 2]], _CUBE_FACES[:, [0, 2, 3]]])]


def about_z(angle: float) -> np.ndarray:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


class Mesh:
    """A world, or a part of one in its own frame."""

    def __init__(self) -> None:
        self._pieces = [np.empty((0, 3, 3))]

    @property
    def triangles(self) -> np.ndarray:
        """(T, 3 corners, 3)."""
        return np.concatenate(self._pieces)

    def caster(self) -> Any:
        """An Open3D `RaycastingScene`, built on one thread so that it is the same every time."""
        import open3d

        corners = self.triangles.reshape(-1, 3).astype(np.float32)
        scene: Any = open3d.t.geometry.RaycastingScene(nthreads=1)
        scene.add_triangles(corners, np.arange(len(corners), dtype=np.uint32).reshape(-1, 3))
        return scene

    def add(self, triangles: np.ndarray) -> None:
        self._pieces.append(triangles)

    def place(self, part: "Mesh", position: Vector = (0, 0, 0), heading: float = 0.0) -> None:
        self.add(part.triangles @ about_z(heading).T + position)

    def box(self, corner: Vector, opposite: Vector) -> None:
        self.add(_CUBE * np.subtract(opposite, corner) + corner)

    def sheet(self, grid: np.ndarray) -> None:
        """The surface through (rows, columns, 3) points."""
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        for corners in ((a, b, c), (a, c, d)):
            self.add(np.stack(corners, axis=2).reshape(-1, 3, 3))

    def cylinder(self, foot: Vector, radius: float, height: float) -> None:
        """Upright, with a lid."""
        angles = np.linspace(0.0, 2 * np.pi, 13)
        circle = radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        top = np.array([0.0, 0.0, height])
        self.sheet(np.stack([circle, circle + top, 0 * circle + top]) + foot)
