import numpy as np
import pytest
from evo.core import metrics
from evo.core.trajectory import PosePath3D
from scipy.spatial.transform import Rotation

from ct_icp_core import InputError, Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import make_pose

TIMES = 1.76e9 + 0.1 * np.arange(900)


def drive(seed=None):
    """A winding kilometre; with a seed, as a drifting odometry sees it from another origin."""
    rng, noise = np.random.default_rng(seed), float(seed is not None)
    turns = np.outer(np.sin(np.arange(900) / 60), [0.001, 0.002, 0.02])
    turns += noise * rng.normal(0, 5e-4, turns.shape)
    shifts = np.array([1.13, 0, 0]) + noise * rng.normal(0, 0.02, turns.shape)
    poses = [make_pose(Rotation.from_rotvec(noise * np.ones(3)).as_matrix(), noise * np.ones(3))]
    for step in make_pose(Rotation.from_rotvec(turns).as_matrix(), shifts)[1:]:
        poses.append(poses[-1] @ step)
    return Trajectory(TIMES, np.array(poses))


def straight(times, speed):
    return Trajectory(
        times, make_pose(np.tile(np.eye(3), (len(times), 1, 1)), np.outer(times, speed))
    )


@pytest.mark.parametrize("seed", range(3))
def test_ate_agrees_with_evo(seed):
    ours = evaluate(drive(seed), drive())
    truth, estimate = (PosePath3D(poses_se3=list(t.poses)) for t in (drive(), drive(seed)))
    estimate.align(truth)
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data((truth, estimate))
    theirs = ape.get_all_statistics()
    assert ours.ate > 0.1
    assert [ours.ate, ours.ate_rmse, ours.ate_max] == pytest.approx(
        [theirs["mean"], theirs["rmse"], theirs["max"]]
    )


def test_rte_agrees_with_evos_relative_error_on_the_benchmarks_segments():
    truth, estimate, errors = drive(), drive(1), []
    for length in range(100, 900, 100):
        frames = int(length / 1.13) + 1
        for first in range(0, len(truth) - frames, 10):
            pair = [first, first + frames]
            error = metrics.RPE.rpe_base(*truth.poses[pair], *estimate.poses[pair])
            errors.append(np.linalg.norm(error[:3, 3]) / length)
    assert evaluate(estimate, truth).rte == pytest.approx(100 * np.mean(errors))


def test_rte_agrees_with_kiss_icp():
    theirs = pytest.importorskip("kiss_icp.metrics")
    rte, degrees_per_metre = theirs.sequence_error(drive().poses, drive(1).poses)
    ours = evaluate(drive(1), drive())
    assert [ours.rte, ours.rre] == pytest.approx([rte, 100 * degrees_per_metre], rel=1e-3)


def test_a_scale_error_is_not_aligned_away():
    times = np.arange(0, 50, 0.01)
    score = evaluate(straight(times, [10.1, 0, 0]), straight(times, [10, 0, 0]))
    assert [score.rte, score.ate] == pytest.approx([1.0, 1.25], rel=2e-3)


def test_a_mirror_image_is_not_aligned_away():
    mirror = np.diag([1.0, -1, 1, 1])
    assert evaluate(Trajectory(TIMES, mirror @ drive().poses @ mirror), drive()).ate > 1


def test_truth_is_interpolated_but_not_beyond_its_ends_or_across_outages():
    true_times = np.r_[np.arange(0, 3.01, 0.5), np.arange(7, 9.01, 0.5)]
    score = evaluate(
        straight(np.arange(-1.05, 12, 0.1), [0, 2, 0]), straight(true_times, [2, 0, 0])
    )
    assert (score.poses, score.rte) == (50, None)
    assert score.ate < 1e-9


def test_different_clocks_are_refused():
    with pytest.raises(InputError, match="same clock"):
        evaluate(Trajectory(TIMES - 1e9, drive().poses), drive())
