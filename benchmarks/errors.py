"""Errors of a path that RTE and ATE do not show."""

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.entrant import Pass
from ct_icp_core import Trajectory
from ct_icp_core.evaluation.metrics import pair_up
from ct_icp_core.geometry import inverse

WRONG_METRES, WRONG_DEGREES = 0.5, 5.0
WRONG_STEPS = f"steps called well tracked are off by {WRONG_METRES} m or {WRONG_DEGREES:g}°"


def worst_error(run: Pass, truth: Trajectory, unflagged: bool = False) -> float:
    """The largest position error, with the first pose pinned to the truth's."""
    if not run.trajectory:
        return np.inf
    path, true = pair_up(run.trajectory, truth)
    pinned = true.poses[0] @ inverse(path.poses[0]) @ path.poses
    errors = np.linalg.norm(pinned[:, :3, 3] - true.positions, axis=1)
    if unflagged:
        errors *= run.details["well_tracked"][np.searchsorted(run.trajectory.times, path.times)]
    return float(errors.max())


def false_confidence(run: Pass, truth: Trajectory) -> float:
    """The percentage of wrong steps among those that end at a scan called well tracked."""
    if not run.trajectory:
        return np.inf
    path, true = pair_up(run.trajectory, truth)
    rows = np.searchsorted(run.trajectory.times, path.times)
    counted = run.details["well_tracked"][rows[1:]] & (np.diff(rows) == 1)
    steps, true_steps = (inverse(one.poses[:-1]) @ one.poses[1:] for one in (path, true))
    errors = inverse(true_steps) @ steps
    far = np.linalg.norm(errors[:, :3, 3], axis=1) > WRONG_METRES
    turned = Rotation.from_matrix(errors[:, :3, :3]).magnitude() > np.radians(WRONG_DEGREES)
    return 100.0 * float(np.sum(counted & (far | turned))) / max(int(counted.sum()), 1)


def flagged(run: Pass) -> float | None:
    """The percentage of poses that are not called well tracked."""
    well = run.details.get("well_tracked", ())
    return 100.0 * (1.0 - float(np.mean(well))) if len(well) else None
