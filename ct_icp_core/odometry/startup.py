"""The first motion of a run, which may begin at full speed."""

from dataclasses import replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Health
from ct_icp_core.odometry.ladder import Rung, climb
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Guess, Motion, twist_between

# Steps from the first scan to start from, in map voxels. The sensor may face any way.
_STEPS = [(0.0, 0.0), (2.0, 0.0), (-2.0, 0.0), (0.0, 2.0), (0.0, -2.0)]
# A worse fit is chance, and rest is the safer guess.
_LEAST_INLIERS = 0.2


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
    rungs = []
    for x, y in _STEPS:
        step = np.array([x, y, 0, 0, 0, 0]) * config.map_voxel * local_map.scale
        guess = Guess(start.pose, start.pose @ native.exp_twist(step), steadiness=0.01)
        rungs.append(Rung(guess, wide=True))
    rigid = replace(frame, alphas=np.ones_like(frame.alphas), begin_time=frame.end_time)
    fit = climb(rungs, rigid, local_map, Health(config), config, at_least=len(rungs)).fit
    if not fit.solved or fit.icp.inliers < _LEAST_INLIERS * fit.icp.matches:
        return np.zeros(6)
    return twist_between(start.pose, fit.icp.end, seconds)
