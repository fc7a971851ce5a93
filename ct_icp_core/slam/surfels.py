"""A submap's flat surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import cos, radians

import numpy as np
from scipy.spatial import cKDTree

from ct_icp_core.geometry import transform_points
from ct_icp_core.native import _registration as native

_MIN_POINTS = 6
_OCCUPIED_VOXELS = 0.4
SHORT_PATH = 0.1
"""In units of the scene's size: see `with_larger`."""
_FLAT = cos(radians(25.0))


@dataclass(frozen=True)
class Surfels:
    centres: np.ndarray
    normals: np.ndarray
    """Unit vectors, on the side that the surface was seen from."""

    @classmethod
    def fit(cls, points: np.ndarray, sensors: np.ndarray, voxel: float) -> "Surfels":
        rows = native.fit_surfels(points, sensors, voxel, _MIN_POINTS)
        thickness, width = rows[:, 6], rows[:, 7]
        rows = rows[(width > 0.12 * voxel) & (thickness < 0.4 * width)]
        return cls(rows[:, :3].copy(), rows[:, 3:6].copy())

    @classmethod
    def join(cls, parts: Sequence["Surfels"]) -> "Surfels":
        centres, normals = [part.centres for part in parts], [part.normals for part in parts]
        return cls(np.concatenate(centres), np.concatenate(normals))

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, rows: np.ndarray) -> "Surfels":
        return Surfels(self.centres[rows], self.normals[rows])

    def moved(self, pose: np.ndarray) -> "Surfels":
        return Surfels(transform_points(pose, self.centres), self.normals @ pose[:3, :3].T)

    def near(self, path: np.ndarray, radius: float) -> "Surfels":
        distances, _ = cKDTree(path[::3]).query(self.centres, distance_upper_bound=radius)
        return self[np.isfinite(distances)]

    def upright(self) -> "Surfels":
        """All but the ground and the ceiling, for surfels in a level frame."""
        return self[~self.facing(np.array([0.0, 0.0, 1.0]))]

    def facing(self, direction: np.ndarray) -> np.ndarray:
        """A mask of those whose normal lies roughly along `direction`."""
        return np.abs(self.normals @ direction) > _FLAT


def with_larger(surfels: Surfels, points: np.ndarray, sensors: np.ndarray, voxel: float) -> Surfels:
    """For a sensor that has hardly moved, whose scan lines are too far apart for most surfels."""
    larger = (Surfels.fit(points, sensors, k * voxel) for k in (1.5, 2.0, 3.0))
    return Surfels.join([surfels, *larger])


def occupied(centres: np.ndarray, points: np.ndarray, voxel: float) -> np.ndarray:
    """A mask of the surfels, at these centres, that have one of `points` in them."""
    # Against the points, not the surfels: whether a rough surface makes a surfel is chance.
    low, high = centres.min(axis=0) - voxel, centres.max(axis=0) + voxel
    points = points[((points > low) & (points < high)).all(axis=1)]
    tree = cKDTree(points, leafsize=64, balanced_tree=False, compact_nodes=False)
    return np.isfinite(tree.query(centres, distance_upper_bound=_OCCUPIED_VOXELS * voxel)[0])


def level_rotation(up: np.ndarray) -> np.ndarray:
    """The axes of a frame whose z is `up`."""
    across = np.cross(up, (1.0, 0.0, 0.0) if abs(up[0]) < 0.9 else (0.0, 1.0, 0.0))
    across /= np.linalg.norm(across)
    return np.column_stack([np.cross(across, up), across, up])
