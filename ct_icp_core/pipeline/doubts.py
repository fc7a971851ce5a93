"""What makes the pose of a registered scan doubtful."""

import numpy as np

from ct_icp_core.odometry import OdometryResult

_UNSURE = 0.1
"""Metres of standard deviation against the local map."""
_CABIN = 4.5
"""Metres across the floor, corner to corner, of a large lift."""
_BEARINGS = np.exp(1j * np.pi * np.arange(8) / 8)


def is_unsure(result: OdometryResult) -> bool:
    return bool(np.linalg.eigvalsh(result.covariance[:3, :3])[-1] > _UNSURE**2)


def weakest_way(result: OdometryResult, up: np.ndarray) -> str:
    """In words. `up` is in the odom frame."""
    if not len(result.weak_directions):
        return ""
    shift = result.weak_directions[0, :3]
    length = np.linalg.norm(shift)  # Of the 1 m by which the motion moves the keypoints.
    if length < 0.5:
        return "in rotation"
    return "up and down" if abs(shift @ up) > 0.7 * length else "along the ground"


def is_enclosed(sample: np.ndarray, world_from_sensor: np.ndarray) -> bool:
    """Whether near walls stand all round. Such a room fits perfectly, even while it moves."""
    x, y = world_from_sensor[:2, :3] @ sample.T
    reach = np.hypot(x, y)
    if not len(x) or np.count_nonzero(reach > _CABIN) > 0.01 * len(x):
        return False
    places = (x + 1j * y)[reach <= _CABIN]
    octants = np.unique(np.angle(places) // (np.pi / 4) % 8)
    width = np.ptp((places[:, None] * _BEARINGS).real, axis=0).max()
    return bool(len(octants) >= 6 and width < _CABIN)
