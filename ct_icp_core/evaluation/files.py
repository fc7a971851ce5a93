"""Scoring trajectory files, of which KITTI's have no times."""

from dataclasses import replace

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.evaluation.attitudes import attitude_fault
from ct_icp_core.evaluation.metrics import NO_RTE, Score, evaluate, pair_up
from ct_icp_core.files.trajectory_files import TrajectoryFile, by_line
from ct_icp_core.trajectory import Trajectory

_OTHER_UNIT = 50.0


def evaluate_files(estimate: TrajectoryFile, truth: TrajectoryFile) -> Score:
    """The figures that the two files support. `Score.note` says why any other is left out."""
    paths = comparable(estimate, truth)
    score, (ours, theirs) = evaluate(*paths), pair_up(*paths)
    files = {"truth": truth, "estimate": estimate}
    bare = [name for name, file in files.items() if not file.has_rotations]
    if doubt := _other_size(ours, theirs):
        return replace(replace(score, rte=None, rre=None) if bare else score, note=doubt)
    fault = f"the {bare[0]} holds positions only" if bare else attitude_fault(ours, theirs, score)
    if fault and score.rte is not None:
        return replace(score, rte=None, rre=None, note=NO_RTE + fault)
    return score


def _other_size(estimate: Trajectory, truth: Trajectory) -> str:
    ours, theirs = (np.linalg.norm(path.positions.std(axis=0)) for path in (estimate, truth))
    if ours < 1.0 or not theirs or 1.0 / _OTHER_UNIT < theirs / ours < _OTHER_UNIT:
        return ""
    return (
        f"the truth is {theirs / ours:.3g} times the estimate's size; unless tracking failed, "
        "give it in metres, or name its columns and their units in a header"
    )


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
