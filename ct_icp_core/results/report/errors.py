"""The run beside its truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.evaluation.files import comparable
from ct_icp_core.evaluation.metrics import aligned_errors, fitted, pair_up
from ct_icp_core.files.trajectory_files import TrajectoryFile, by_line
from ct_icp_core.trajectory import Trajectory


@dataclass(frozen=True)
class Comparison:
    times: np.ndarray
    distances: np.ndarray
    errors: np.ndarray
    """Those that the ATE is the mean of, at these `distances` along the true path."""
    true_positions: np.ndarray
    """Fitted to the path, so in its frame. Empty unless there is one for each scan."""


def compare(
    path: Trajectory,
    truth: TrajectoryFile,
    benchmark_poses: Callable[[Trajectory], np.ndarray] | None,
) -> Comparison | None:
    """None where the two cannot be scored, of which the run's warnings give the cause."""
    if not len(path):
        return None
    scored = by_line(benchmark_poses(path)) if benchmark_poses and not truth.timed else path
    try:
        estimate, matched = pair_up(*comparable(TrajectoryFile(scored, timed=True), truth))
    except InputError:
        return None
    drawn = estimate.positions if truth.timed else path.positions
    return Comparison(
        matched.times,
        matched.distances,
        aligned_errors(estimate.positions, matched.positions),
        fitted(matched.positions, drawn) if len(drawn) == len(matched) else np.empty((0, 3)),
    )
