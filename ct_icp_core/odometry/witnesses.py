"""When the lorries around a waiting car pull away, most of what it sees says that it reverses.

The little that shows between them knows better: at a standstill, far points come back scan after
scan to a few centimetres. So a standstill lasts while they do, and nothing far says otherwise.
"""

from collections import deque
from math import dist, radians

import numpy as np
from scipy.spatial import KDTree

from ct_icp_core.geometry import inverse, make_pose, rotation_angle
from ct_icp_core.native import _registration as native

# Metres from where the sensor stopped: it is still there, it seems to have left, and it has.
_STILL, _LEFT, _GONE = 0.02, 0.1, 0.25
# No vehicle sets off without turning or nodding by this much, unless it is simulated.
_NOD = radians(0.1)
# Nearer things may be the vehicle's trailer, or the queue that it stands in.
_FAR = 30.0
# A point has come back if it lies this near along its ray. Across it, beams wander by this angle.
_SAME_RANGE, _SAME_RAY = 0.06, 0.005
_SCANS = 3
_FEWEST = 3
# The view between vehicles comes and goes, so a verdict stands for this many scans.
_PATIENCE = 30


class Witnesses:
    def __init__(self) -> None:
        self.pose = np.eye(4)
        """Where the sensor stopped."""
        self._scans: deque[np.ndarray] = deque(maxlen=_SCANS)
        self._patience = 0

    def deny(self, pose: np.ndarray, points: np.ndarray, up: np.ndarray) -> bool:
        """Whether the sensor has stayed, although its scan `points` fits the map best at `pose`."""
        way = dist(pose[:3, 3].tolist(), self.pose[:3, 3].tolist())
        self._patience = max(self._patience - 1, 0)
        if way > _LEFT and len(self._scans) == _SCANS:
            self._hear(inverse(self.pose) @ pose, points, up @ self.pose[:3, :3])
        if way < _STILL and not self._patience:  # It may still be settling on its springs.
            self.pose = make_pose(pose[:3, :3], self.pose[:3, 3])
        if self._patience or way < _STILL:
            self._scans.append(points)
        elif way > _GONE or len(self._scans) < _SCANS:
            self.pose = pose
            self._scans.clear()
        return self._patience > 0 and way > _STILL

    def _hear(self, motion: np.ndarray, points: np.ndarray, up: np.ndarray) -> None:
        if not self._patience and rotation_angle(motion) > _NOD:
            return
        steady, *others = map(_far, self._scans)
        for other in others:
            steady = steady[_seen_in(other, steady)]
        now = _far(points)
        stayed = _seen_in(now, steady)
        left = np.sum(_seen_in(native.transform(motion, now), steady) & ~stayed)
        telling = _stand_apart(steady[stayed], points, motion[:3, 3], up).sum()
        if stayed.sum() < _FEWEST + left:
            self._patience = 0
        elif telling >= _FEWEST + left and left < 3 * _FEWEST:
            self._patience = _PATIENCE


def _far(points: np.ndarray) -> np.ndarray:
    return points[np.einsum("ij,ij->i", points, points) > _FAR**2]


def _seen_in(scan: np.ndarray, points: np.ndarray) -> np.ndarray:
    def spread(rows: np.ndarray) -> np.ndarray:
        ranges = np.linalg.norm(rows, axis=1, keepdims=True)
        return np.hstack([rows / ranges / _SAME_RAY, ranges / _SAME_RANGE])

    return np.isfinite(KDTree(spread(scan)).query(spread(points), distance_upper_bound=1.0)[0])


def _stand_apart(far: np.ndarray, scan: np.ndarray, step: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Neither on the ground nor on the walls that the sensor is between, which look the same
    after a smooth step."""
    aside = np.cross(up, step) / np.linalg.norm(step)
    raised = np.percentile(scan @ up, 5) + 0.5
    walls = np.percentile(abs(scan @ aside) * (scan @ up > raised), 90)
    return (far @ up > raised) & (abs(far @ aside) > walls + 0.03 * np.linalg.norm(far, axis=1))
