"""Only the figures that a truth supports are given."""

import json

import numpy as np
import pytest
from commands import ct_icp
from scipy.spatial.transform import Rotation

from ct_icp_core import Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.evaluation.files import evaluate_files
from ct_icp_core.files.trajectory_files import TrajectoryFile, write_tum
from ct_icp_core.geometry import make_pose, yaw_pose


def turn(*degrees):
    return make_pose(Rotation.from_euler("xyz", degrees, degrees=True).as_matrix(), np.zeros(3))


def drive(seed, bends=1.0, drift=0.0):
    """300 m. The drift is in degrees per metre, and the same seed gives the same bends."""
    rng = np.random.default_rng(seed)
    poses = [np.eye(4)]
    for rate in np.repeat(rng.normal(size=10) * bends, 30):
        step = turn(*rng.normal(size=2) * 0.05, rate + drift)
        step[0, 3] = 1.0
        poses.append(poses[-1] @ step)
    return Trajectory(100 + 0.1 * np.arange(len(poses)), np.array(poses))


def placed(path, axes=None):
    poses = yaw_pose(1.0, np.array([456e3, 543e4, 110])) @ path.poses
    return Trajectory(path.times, poses if axes is None else poses @ axes)


def score(estimate, truth):
    return evaluate_files(TrajectoryFile(estimate, True), TrajectoryFile(truth, True))


@pytest.mark.parametrize("drift", [0.0, 0.002, 0.05, 0.5])
@pytest.mark.parametrize("bends", [0.0, 1.0, 3.0])
def test_an_estimate_keeps_its_rte_however_bad_it_is(bends, drift):
    for seed in range(4):
        paths = drive(seed, bends, drift), placed(drive(seed, bends), turn(0.2, 0.3, 0.3))
        assert score(*paths) == evaluate(*paths)


@pytest.mark.parametrize("axes", [(180, 0, 0), (0, 0, 180), (-90, 0, -90), (0, 0, 3), (0, 20, 0)])
def test_other_body_axes_are_named(axes):
    for seed in range(4):
        estimate, truth = drive(seed, drift=0.001), drive(seed)
        found = score(estimate, placed(truth, turn(*axes)))
        assert (found.rte, found.rre) == (None, None) and "body axes" in found.note
        assert found.ate == pytest.approx(evaluate(estimate, truth).ate, abs=1e-6)


@pytest.mark.parametrize("bends", [0.0, 1.0])
def test_identity_quaternions_are_no_attitude(bends):
    estimate = drive(1, bends)
    for truth in (estimate, placed(estimate)):
        fixes = Trajectory(truth.times, make_pose(np.tile(np.eye(3), (301, 1, 1)), truth.positions))
        found = score(estimate, fixes)
        assert found.rte is None and "positions only" in found.note and found.ate < 1e-6


def test_a_quaternion_in_another_order_without_a_header_gives_no_rte():
    estimate = drive(2)
    quaternions = np.roll(Rotation.from_matrix(estimate.poses[:, :3, :3]).as_quat(), 1, axis=1)
    poses = make_pose(Rotation.from_quat(quaternions).as_matrix(), estimate.positions)
    found = score(estimate, Trajectory(estimate.times, poses))
    assert found.rte is None and found.note


def test_eval_takes_four_columns_and_says_what_it_leaves_out(tmp_path):
    path = drive(3)
    files = tmp_path / "estimate.tum", tmp_path / "truth.txt"
    write_tum(files[0], path)
    np.savetxt(files[1], np.column_stack([path.times, placed(path).positions]))
    status, text, _ = ct_icp("eval", *files)
    assert status == 0 and "RTE    not given (the truth holds positions only)" in text
    figures = json.loads(ct_icp("eval", *files, "--json")[1])
    assert figures["rte"] is None and figures["ate"] < 1e-6 and figures["note"]

    np.savetxt(files[1], np.column_stack([path.times, 1000 * path.positions]))
    assert "give it in metres" in ct_icp("eval", *files)[2]
