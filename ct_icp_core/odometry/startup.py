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
_KEYPOINTS = 1000


def first_twist(
    start: Motion, second: Frame, seconds: float, local_map: LocalMap, config: Config
) -> np.ndarray:
    """The twist from the scan in the map to the `second`, `seconds` later.

    At a steady speed both are skewed alike, so they are registered rigidly, as they are.
    """
    rungs = []
    for x, y in _STEPS:
        step = np.array([x, y, 0, 0, 0, 0]) * config.map_voxel * local_map.scale
        guess = Guess(start.pose, start.pose @ native.exp_twist(step), steadiness=0.01)
        rungs.append(Rung(guess, wide=True))
    rigid = replace(second, alphas=np.ones_like(second.alphas), begin_time=second.end_time)
    quick = config.model_copy(update={"max_keypoints": _KEYPOINTS})
    fit = climb(rungs, rigid, local_map, Health(config), quick, at_least=len(rungs)).fit
    return twist_between(start.pose, fit.icp.end, seconds) if fit.solved else np.zeros(6)
