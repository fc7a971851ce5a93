"""The centre line of a road or corridor."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d

from ct_icp_core.simulation.mesh import Vector

_STEP = 0.2
_OVERRUN = 120.0


def _distances(points: np.ndarray) -> np.ndarray:
    return np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1))


class Route:
    """A smooth curve, addressed by the distance along it.

    Waypoints are (x, y) or (x, y, height above the ground). Corners are blurred over `rounding`
    metres, which keeps the curvature continuous and gives a right angle about that radius.
    """

    def __init__(self, waypoints: Sequence[Vector] | np.ndarray, rounding: float = 9.0) -> None:
        corners = np.array([(*point, 0.0)[:3] for point in waypoints], dtype=float)
        along = _distances(corners)
        # The straight ends are extended first, so that blurring does not shorten them.
        margin = int(4 * rounding / _STEP) + 1
        stations = np.arange(-margin, int(along[-1] / _STEP) + margin + 1) * _STEP
        sharp = make_interp_spline(along, corners, k=1)(stations)
        self.points: np.ndarray = gaussian_filter1d(sharp, rounding / _STEP, axis=0)[margin:-margin]
        self.stations = _distances(self.points)
        self.length = float(self.stations[-1])
        self._curve = CubicSpline(self.stations, self.points)

    def extended(self) -> "Route":
        """The same line, running straight on out of sight at both ends."""
        ends = [0.0, self.length]
        before, after = self._curve(ends) + self._curve(ends, 1) * [[-_OVERRUN], [_OVERRUN]]
        return Route(np.vstack([before, self.points, after]), rounding=2 * _STEP)

    def heading(self, station: np.ndarray | float) -> np.ndarray:
        tangent = self._curve(station, 1)
        return np.arctan2(tangent[..., 1], tangent[..., 0])

    def curvature(self, station: np.ndarray) -> np.ndarray:
        """Positive to the left, in 1/m."""
        return np.cross(self._curve(station, 1), self._curve(station, 2))[..., 2]

    def at(self, station: np.ndarray | float, left: np.ndarray | float = 0.0) -> np.ndarray:
        """The points (..., 3) that lie `left` metres beside the line."""
        heading = self.heading(station)
        normal = np.stack([-np.sin(heading), np.cos(heading), 0 * heading], axis=-1)
        return self._curve(station) + np.asarray(left)[..., None] * normal

    def sweep(self, stations: np.ndarray, section: Sequence[Vector] | np.ndarray) -> np.ndarray:
        """A cross-section of (left, up) points drawn along the line, as a grid for `Mesh.sheet`."""
        left, up = np.array(section).T
        return self.at(stations[:, None], left) + up[:, None] * (0.0, 0.0, 1.0)
