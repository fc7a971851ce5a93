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
# With a smaller share of its keypoints near the map, a scan looks another way than the first.
_LEAST_OVERLAP = 0.15
# A worse fit is chance, and rest is the safer guess.
_LEAST_INLIERS = 0.2


def first_twist(
    start: Motion, frame: Frame, seconds: float, local_map: LocalMap, config: Config
) -> np.ndarray | None:
    """The twist from the scan in the map to `frame`, `seconds` later, if the two overlap.

    At a steady speed both are skewed alike, so they are registered rigidly, as they are.
    """
    rungs = []
    for x, y in _STEPS:
        step = np.array([x, y, 0, 0, 0, 0]) * config.map_voxel * local_map.scale
        guess = Guess(start.pose, start.pose @ native.exp_twist(step), steadiness=0.01)
        rungs.append(Rung(guess, wide=True))
    rigid = replace(frame, alphas=np.ones_like(frame.alphas), begin_time=frame.end_time)
    outcome = climb(rungs, rigid, local_map, Health(config), config, at_least=len(rungs))
    icp = outcome.fit.icp
    if not outcome.fit.solved or icp.matches < _LEAST_OVERLAP * len(outcome.keypoints):
        return None
    if icp.inliers < _LEAST_INLIERS * icp.matches:
        return np.zeros(6)
    return twist_between(start.pose, icp.end, seconds)
