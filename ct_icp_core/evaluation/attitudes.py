"""Whether two paths' attitudes can be compared, as the RTE needs and the ATE does not."""

from math import degrees

import numpy as np

from ct_icp_core.evaluation.metrics import Score, evaluate
from ct_icp_core.geometry import best_rotation, inverse, make_pose, rotation_angle, rotation_vector
from ct_icp_core.trajectory import Trajectory

_STEP = 10.0
"""Metres: too short for drift to show, and long against the noise of a position."""
_OTHER_AXES = 1.0
"""Degrees. A calibration is better than this, and each degree adds 1.7 % to the RTE."""
_STILL = 1e-5
_PLACEHOLDER = 0.2
_CONTRADICTION = 5.0


def attitude_fault(estimate: Trajectory, truth: Trajectory, score: Score) -> str:
    """Why `score`'s RTE says nothing of the estimate, or else nothing. The paths are paired."""
    if score.rte is None or score.rre is None:
        return ""
    ours, theirs = _steps(estimate, truth)
    stray = _stray(ours[:, :3, 3], theirs[:, :3, 3])
    for name, path, other in (("truth", truth, estimate), ("estimate", estimate, truth)):
        # An estimate that never turns may just be wrong, which its positions then show.
        excused = name == "truth" or score.ate_max < 0.2 * score.rte
        if _never_turns(path) and not _never_turns(other) and stray > _PLACEHOLDER and excused:
            return f"the {name}'s attitude never changes, so it holds positions only"

    axes = _body_axes(ours, theirs)
    if (angle := degrees(rotation_angle(axes))) > _OTHER_AXES:
        turned = evaluate(estimate, Trajectory(truth.times, truth.poses @ axes))
        share = 0.5 if angle < 20.0 else 0.8
        if (turned.rte or 0.0) < share * score.rte:
            return (
                f"the truth's body axes are turned by {angle:.0f} degrees from the estimate's; "
                "give both as poses of one frame"
            )
    # An RTE in percent is the error in metres over 100 m, which the positions must bear out.
    if stray > _OTHER_AXES and score.rte > _CONTRADICTION * max(score.ate_max, 0.2):
        return (
            "the positions agree but the attitudes do not; check the order of each file's "
            "quaternion, and name the columns in a header"
        )
    return ""


def _steps(estimate: Trajectory, truth: Trajectory) -> tuple[np.ndarray, np.ndarray]:
    """Each path's motions over the same short stretches, in its own body frame."""
    distances = truth.distances
    first = np.unique(np.searchsorted(distances, np.linspace(0.0, distances[-1] - _STEP, 500)))
    last = np.minimum(np.searchsorted(distances, distances[first] + _STEP), len(truth) - 1)
    ours, theirs = (inverse(path.poses[first]) @ path.poses[last] for path in (estimate, truth))
    return ours, theirs


def _stray(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The degrees between the two directions of travel that a quarter of the steps exceed."""
    across = np.linalg.norm(np.cross(ours, theirs), axis=1)
    return degrees(np.quantile(np.arctan2(across, np.sum(ours * theirs, axis=1)), 0.75))


def _never_turns(path: Trajectory) -> bool:
    return bool(np.ptp(path.poses[:, :3, :3], axis=0).max() < _STILL)


def _body_axes(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The one rotation that best takes our steps and turns to theirs; none where they are mute."""
    source, target = (
        np.concatenate([steps[:, :3, 3] / _STEP, rotation_vector(steps)])
        for steps in (ours, theirs)
    )
    return make_pose(best_rotation(target.T @ source + 1e-4 * len(ours) * np.eye(3)), np.zeros(3))
