"""Scoring trajectory files, of which KITTI's have no times."""

from ct_icp_core.errors import InputError
from ct_icp_core.evaluation.metrics import Score, evaluate
from ct_icp_core.recordings.trajectory_files import TrajectoryFile, by_line


def evaluate_files(estimate: TrajectoryFile, truth: TrajectoryFile) -> Score:
    if estimate.timed and truth.timed:
        return evaluate(estimate.trajectory, truth.trajectory)
    if len(estimate.trajectory) != len(truth.trajectory):
        raise InputError(
            f"the estimate has {len(estimate.trajectory)} poses and the truth "
            f"{len(truth.trajectory)}, but KITTI files are matched line by line; "
            "give files of equal length, or two TUM files"
        )
    return evaluate(by_line(estimate.trajectory.poses), by_line(truth.trajectory.poses))
