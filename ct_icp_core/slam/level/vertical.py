"""What one stretch of a run knows of the direction of up."""

from dataclasses import dataclass, replace
from math import radians

import numpy as np

from ct_icp_core.slam.level.ground import FEWEST, Ground
from ct_icp_core.slam.surfels import Surfels

# How far from the vertical these may be: an IMU's up, the normal of ground that may slope, and a
# direction that nothing has confirmed.
_IMU, _SLOPE, _GUESS = radians(0.5), radians(3.0), radians(15.0)
# Likewise the plane of one wall's surfel, and that of any number of them.
_SURFEL, _WALLS = radians(5.0), radians(0.3)
_WALL_GATES = np.radians([10.0, 7.0, 5.0, 3.0, 3.0, 2.0, 2.0])


@dataclass(frozen=True)
class Vertical:
    ground: np.ndarray
    """The ground's normal."""
    cost: np.ndarray
    """3 x 3: the chi-square of a unit vector u as up is u @ cost @ u."""
    by_imu: bool
    sure: bool
    """Of the sign and the axis. An IMU always is."""

    @classmethod
    def measure(cls, surfels: Surfels, ground: Ground, gravity: np.ndarray | None) -> "Vertical":
        """Walls are plumb where the ground slopes, so they correct its normal."""
        if gravity is not None:
            return cls(ground.up, across(gravity, _IMU), True, True)
        seen = np.count_nonzero(surfels.facing(ground.up)) >= FEWEST
        cost = prior = across(ground.up, _SLOPE if seen else _GUESS)
        for gate in _WALL_GATES:
            leans = surfels.normals @ least_costly(cost, ground.up)
            walls = surfels.normals[np.abs(leans) < gate]
            cost = prior + walls.T @ walls / (_SURFEL**2 + len(walls) * _WALLS**2)
        return cls(ground.up, cost, False, ground.sure)

    @property
    def up(self) -> np.ndarray:
        return least_costly(self.cost, self.ground)

    def moved(self, pose: np.ndarray) -> "Vertical":
        rotation = pose[:3, :3]
        return replace(self, ground=rotation @ self.ground, cost=rotation @ self.cost @ rotation.T)


def across(up: np.ndarray, deviation: float) -> np.ndarray:
    """The cost of a direction that is known to `deviation` radians."""
    return (np.eye(3) - np.outer(up, up)) / deviation**2


def least_costly(cost: np.ndarray, side: np.ndarray) -> np.ndarray:
    up = np.linalg.eigh(cost)[1][:, 0]
    return up if up @ side >= 0 else -up
