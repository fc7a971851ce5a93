"""Rolling ground."""

import numpy as np
from scipy.spatial.distance import cdist

from ct_icp_core.simulation.mesh import Mesh

_WAVES = 4
_CELL = 4.0
_MARGIN = 130.0


class Terrain:
    """A few long waves, whose typical gradient is `slope`. Zero is a plane."""

    def __init__(self, rng: np.random.Generator, slope: float = 0.0) -> None:
        numbers = 2 * np.pi / rng.uniform(110.0, 260.0, _WAVES)
        bearings = rng.uniform(0.0, np.pi) + np.arange(_WAVES) * np.pi / _WAVES
        self._waves = numbers * np.array([np.cos(bearings), np.sin(bearings)])
        self._phases = rng.uniform(0.0, 2 * np.pi, _WAVES)
        self._amplitudes = slope * np.sqrt(2 / _WAVES) / numbers

    def height(self, points: np.ndarray) -> np.ndarray:
        """The ground's height under points (..., 2 or 3)."""
        return np.sin(points[..., :2] @ self._waves + self._phases) @ self._amplitudes

    def drape(self, points: np.ndarray) -> np.ndarray:
        """Turn heights above the ground into heights in the world."""
        return points + self.height(points)[..., None] * (0.0, 0.0, 1.0)

    def mesh(self, around: np.ndarray) -> Mesh:
        """The ground within sight of the given (N, 3) points."""
        low, high = around.min(axis=0) - _MARGIN, around.max(axis=0) + _MARGIN
        x, y = np.meshgrid(np.arange(low[0], high[0], _CELL), np.arange(low[1], high[1], _CELL))
        ground = Mesh()
        ground.sheet(self.drape(np.stack([x, y, 0 * x], axis=-1)))
        return ground


class TerrainUnder(Terrain):
    """Smooth ground that stays about `depth` metres below the (N, 3) points of a path."""

    def __init__(self, path: np.ndarray, depth: float) -> None:
        self._places, self._heights = path[:, :2], path[:, 2] - depth

    def height(self, points: np.ndarray) -> np.ndarray:
        squared = cdist(points[..., :2].reshape(-1, 2), self._places, "sqeuclidean")
        weights = (squared + _CELL**2) ** -2.0
        return (weights @ self._heights / weights.sum(axis=1)).reshape(points.shape[:-1])
