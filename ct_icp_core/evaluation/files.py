"""Scoring trajectory files, of which KITTI's have no times."""

from ct_icp_core.errors import InputError
from ct_icp_core.evaluation.metrics import Score, evaluate
from ct_icp_core.files.trajectory_files import TrajectoryFile, by_line
from ct_icp_core.trajectory import Trajectory


def evaluate_files(estimate: TrajectoryFile, truth: TrajectoryFile) -> Score:
    return evaluate(*comparable(estimate, truth))


def comparable(estimate: TrajectoryFile, truth: TrajectoryFile) -> tuple[Trajectory, Trajectory]:
    """Both on one clock: their own, or that of their line numbers."""
    if estimate.timed and truth.timed:
        return estimate.trajectory, truth.trajectory
    if len(estimate.trajectory) != len(truth.trajectory):
        raise InputError(
            f"the estimate has {len(estimate.trajectory)} poses and the truth "
            f"{len(truth.trajectory)}, but KITTI files are matched line by line; "
            "give files of equal length, or two TUM files"
        )
    return by_line(estimate.trajectory.poses), by_line(truth.trajectory.poses)
