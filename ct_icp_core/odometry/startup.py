"""The first motion of a run, which may begin at full speed."""

from dataclasses import replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, rotation_angle
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.attempt import Rung, attempt
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit
from ct_icp_core.odometry.landmarks import slide_between
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Guess, Motion, twist_between

# Steps from the first scan to start from, in map voxels. The sensor may face any way.
_STEPS = [(0.0, 0.0), (2.0, 0.0), (-2.0, 0.0), (0.0, 2.0), (0.0, -2.0)]
_LEVEL = np.array([1, 1, 0, 0, 0, 1])
_LARGE_TURN = 0.2  # radians
_KEYPOINTS = 1500
# Standing still fits the rings on the ground well, but not what stands beside the road.
_AGREEMENT_POWER = 3
# Landmarks decide along a direction that less than this share of the normals holds.
_FREE = 0.02


def look_the_same_way(first: Frame, second: Frame) -> bool:
    """False for two parts of one turn, which have nothing in common to register."""

    def sectors(frame: Frame) -> set[float]:
        return set(np.degrees(np.arctan2(frame.points[:, 1], frame.points[:, 0])) // 5)

    ones, others = sectors(first), sectors(second)
    return len(ones & others) > 0.3 * min(len(ones), len(others))


def first_twist(
    start: Motion, frame: Frame, seconds: float, local_map: LocalMap, config: Config
) -> np.ndarray:
    """The twist from the scan in the map to `frame`, `seconds` later.

    At a steady speed both are skewed alike, so they are registered rigidly, as they are.
    """
    rigid = replace(frame, alphas=np.ones_like(frame.alphas), begin_time=frame.end_time)
    keypoints = rigid.head(_KEYPOINTS)

    def fit_from(x: float, y: float, wide: bool = True) -> Fit:
        step = np.array([x, y, 0, 0, 0, 0]) * config.map_voxel * local_map.scale
        guess = Guess(start.pose, start.pose @ native.exp_twist(step), steadiness=0.01)
        return attempt(Rung(guess, wide), keypoints, local_map, config)

    def merit(fit: Fit) -> float:
        turn = rotation_angle(inverse(start.pose) @ fit.icp.end)
        return fit.support * fit.agreement**_AGREEMENT_POWER / (1 + turn / _LARGE_TURN)

    fit = max([fit_from(0, 0, wide=False), *(fit_from(*step) for step in _STEPS)], key=merit)
    if fit.by_chance:
        return np.zeros(6)
    end = fit.icp.end.copy()
    if fit.agreement < config.min_agreement:
        # Two scans of a sparse pattern that never repeats may share too little to fix a height.
        end = start.pose @ native.exp_twist(_LEVEL * twist_between(start.pose, end, 1.0))
    held, axes = np.linalg.eigh(fit.icp.inlier_normals)
    if held[0] < _FREE * held.sum():
        placed = native.transform(end, frame.points)
        end[:3, 3] += slide_between(local_map.voxels.points(), placed, up=axes[:, -1])
    return twist_between(start.pose, end, seconds)
