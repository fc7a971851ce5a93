"""The paper's two metrics: KITTI's relative translation error, and the mean aligned error."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.errors import InputError
from ct_icp_core.geometry import best_rotation, inverse
from ct_icp_core.trajectory import Trajectory

SEGMENT_LENGTHS = np.arange(100.0, 801.0, 100.0)
SEGMENT_STRIDE = 10
NO_RTE = "no RTE, as "
_SAME_TIME = 1e-3


@dataclass(frozen=True)
class Score:
    rte: float | None
    """Mean translation error over segments of 100 to 800 m, in percent. None under 100 m."""
    rre: float | None
    """Mean rotation error over the same segments, in degrees per 100 m."""
    ate: float
    """Mean position error after rigid alignment, in metres."""
    ate_rmse: float
    ate_max: float
    poses: int
    """How many poses of the estimate the truth covers."""
    length: float
    """Metres of true path along those poses."""
    note: str = ""
    """Why there is no RTE although the path is long enough, or why to doubt the figures."""

    @property
    def why_no_rte(self) -> str:
        if self.note.startswith(NO_RTE):
            return f"not given ({self.note.removeprefix(NO_RTE)})"
        return "undefined under 100 m"


def evaluate(estimate: Trajectory, truth: Trajectory) -> Score:
    """Score the poses whose times the truth covers. Both must be poses of the same body frame."""
    estimate, matched = pair_up(estimate, truth)
    errors = aligned_errors(estimate.positions, matched.positions)
    rte, rre = _relative_errors(estimate.poses, matched)
    return Score(
        rte=rte,
        rre=rre,
        ate=float(errors.mean()),
        ate_rmse=float(np.sqrt(np.mean(errors**2))),
        ate_max=float(errors.max()),
        poses=len(estimate),
        length=matched.length,
    )


def pair_up(estimate: Trajectory, truth: Trajectory) -> tuple[Trajectory, Trajectory]:
    """The part of the estimate that the truth covers, and the truth at the same times."""
    if not len(estimate) or not len(truth):
        raise InputError("a trajectory is empty; there is nothing to compare")
    covered = _covered(estimate.times, truth.times)
    if covered.sum() < 2:
        raise InputError(
            f"the estimate ({_span(estimate)}) and the truth ({_span(truth)}) share fewer than "
            "two poses; give both in seconds on the same clock"
        )
    times = estimate.times[covered]
    return Trajectory(times, estimate.poses[covered]), Trajectory(times, truth.at(times))


def aligned_errors(positions: np.ndarray, true_positions: np.ndarray) -> np.ndarray:
    """Distances between pairs of points after the best rigid fit."""
    return np.linalg.norm(fitted(positions, true_positions) - true_positions, axis=1)


def fitted(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """`points` after their best rigid fit to `targets` (Kabsch), without scale."""
    source, centre = points - points.mean(axis=0), targets.mean(axis=0)
    return source @ best_rotation((targets - centre).T @ source).T + centre


def _span(trajectory: Trajectory) -> str:
    return f"{trajectory.times[0]:.1f} to {trajectory.times[-1]:.1f} s"


def _covered(times: np.ndarray, true_times: np.ndarray) -> np.ndarray:
    """Which times lie on a true pose, or between two that no outage separates."""
    if len(true_times) < 2:
        return np.zeros(len(times), bool)
    after = np.clip(np.searchsorted(true_times, times), 1, len(true_times) - 1)
    since, until = times - true_times[after - 1], true_times[after] - times
    outage = max(1.0, 5.0 * float(np.median(np.diff(true_times))))
    between = (since >= 0.0) & (until >= 0.0) & (since + until <= outage)
    return between | (np.minimum(abs(since), abs(until)) <= _SAME_TIME)


def _relative_errors(poses: np.ndarray, truth: Trajectory) -> tuple[float | None, float | None]:
    distances = truth.distances
    first, length = np.meshgrid(np.arange(0, len(truth), SEGMENT_STRIDE), SEGMENT_LENGTHS)
    last = np.searchsorted(distances, distances[first] + length, side="right")
    whole = last < len(truth)
    if not whole.any():
        return None, None
    first, last, length = first[whole], last[whole], length[whole]
    moved = inverse(poses[first]) @ poses[last]
    error = inverse(moved) @ inverse(truth.poses[first]) @ truth.poses[last]
    translation = np.linalg.norm(error[:, :3, 3], axis=1)
    rotation = np.degrees(Rotation.from_matrix(error[:, :3, :3]).magnitude())
    return 100.0 * float(np.mean(translation / length)), 100.0 * float(np.mean(rotation / length))
