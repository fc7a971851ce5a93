"""The prediction, the search of the plan and the footprints, on made-up inputs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ct_icp_core.geometry import inverse, make_pose, rotation_angle, yaw_pose
from ct_icp_core.native import _motion
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.motion import Motion

quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)
UP = np.array([0.0, 0.0, 1.0])


def grove(rng, places, spread):
    """Points on flat ground, and in columns that stand on it."""
    columns = np.repeat(places, 60, axis=0) + rng.normal(0, spread, (60 * len(places), 2))
    ground = np.column_stack([rng.uniform(-40, 40, (3000, 2)), np.full(3000, -1.5)])
    points = np.vstack([np.column_stack([columns, rng.uniform(-1, 3, len(columns))]), ground])
    return rng.permutation(points).astype(np.float32)


@quick
@given(seeds, st.floats(0, np.pi))
def test_the_search_finds_any_place_and_heading_in_its_window(seed, tilt):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-35, 35, (40, 2))
    odom_from_level = make_pose(Rotation.from_euler("x", tilt).as_matrix(), rng.normal(0, 50, 3))
    moved = yaw_pose(rng.uniform(-0.8, 0.8), np.append(rng.uniform(-8, 8, 2), 0))
    voxels = native.VoxelMap(1.0, 20, 0.1)
    voxels.insert(grove(rng, places, 0.1), odom_from_level)
    scan = native.transform(inverse(moved), grove(rng, places, 0.1))

    plan = native.PlanSearch(voxels, scan, odom_from_level, odom_from_level[:3, 2], 10.0, 0.5)
    best, second = plan.peaks(1.0, 2)
    miss = inverse(odom_from_level @ moved) @ best.pose
    assert np.linalg.norm(miss[:3, 3]) < 0.4 and rotation_angle(miss) < 0.02
    assert best.score > 1.5 * second.score
    assert plan.score(odom_from_level @ moved) > 0.8


def test_flat_ground_has_no_vote():
    ground = grove(np.random.default_rng(0), np.empty((0, 2)), 0.1)
    voxels = native.VoxelMap(1.0, 20, 0.1)
    voxels.insert(ground, np.eye(4))
    plan = native.PlanSearch(voxels, ground, np.eye(4), UP, 5.0, 0.5)
    assert (plan.voters, plan.peaks(1.0, 3)) == (0, [])


@quick
@given(seeds)
def test_footprints_of_leaves_give_the_step_and_how_sure_it_is(seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-35, 35, (25, 2))
    moved = yaw_pose(rng.uniform(-0.01, 0.01), np.append(rng.uniform(-0.4, 0.4, 2), 0))
    known, feet = (
        native.upright_points(points, np.eye(4), UP, 0.75)
        for points in (
            grove(rng, places, 0.6),
            native.transform(inverse(moved), grove(rng, places, 0.6)),
        )
    )
    footing = native.match_footprints(known, feet, np.eye(4), UP, 0.75)
    miss = footing.step - native.difference(moved, np.eye(4))
    assert np.linalg.norm(miss[:3]) < 0.12
    assert 0 < miss @ footing.information @ miss < 16


@quick
@given(seeds, st.sampled_from([0.0, 0.03, 0.1]), st.integers(1, 4))
def test_a_prediction_grows_less_sure_with_time_and_unrest(seed, duration, segments):
    twist = np.random.default_rng(seed).normal(size=6) * np.repeat([5.0, 0.3], 3)
    calm = Motion.steady(0.0, np.eye(4), twist)
    wild = Motion(0.0, np.eye(4), twist, np.zeros(6), calm.twist_variance, 50 * calm.unrest)
    soon, late = (calm.predict(seconds, duration, UP, segments) for seconds in (0.1, 1.5))
    np.testing.assert_allclose(soon.knots[-1], native.exp_twist(0.1 * twist), atol=1e-12)
    assert (late.possible > 10 * soon.possible).all() and (late.likely < late.possible).all()
    assert (wild.predict(1.5, duration, UP, segments).likely > late.likely).all()


@quick
@given(seeds, st.sampled_from([0.1, 1.5]), st.integers(1, 4))
def test_the_wander_is_that_of_a_simulated_random_twist(seed, elapsed, segments):
    """The reference is linear in 600 independent kicks, so its covariances need no sampling."""
    rng = np.random.default_rng(seed)
    variance, unrest, slip, noise = rng.uniform(0.01, 1, (4, 6))
    wander = _motion.Wander(variance, unrest, elapsed, 0.1, segments)
    times, kicks = (
        elapsed - np.linspace(0.1, 0, segments + 1),
        (np.arange(600) + 0.5) * elapsed / 600,
    )
    effects = np.column_stack([times, (times[:, None] - kicks).clip(0)])
    misses = rng.normal(0, 1e-4, (segments + 1, 6))
    still = np.eye(4), np.zeros(6), np.zeros(6)
    twist, left = wander.filtered(*still, list(map(native.exp_twist, misses)), slip, noise)
    covariance = np.linalg.inv(wander.information(np.eye(4), np.ones(6), slip))
    for axis in range(6):
        sizes = np.r_[variance[axis], np.full(600, unrest[axis] * elapsed / 600)]
        knots, shared = effects * sizes @ effects.T, effects @ sizes
        assert wander.pose_variance[axis] == pytest.approx(knots[-1, -1], rel=1e-4)
        np.testing.assert_allclose(covariance[axis::6, axis::6], knots + slip[axis], rtol=1e-4)
        gain = np.linalg.solve(knots + slip[axis] + noise[axis] * np.eye(segments + 1), shared)
        assert twist[axis] == pytest.approx(gain @ misses[:, axis], abs=1e-6)
        assert left[axis] == pytest.approx(sizes.sum() - gain @ shared, rel=1e-3)


def test_across_a_gap_a_car_keeps_its_speed_but_not_its_pitching():
    twist = np.array([10.0, 0, 0, 0, 0.1, 0.3])
    way = Motion.steady(0.0, np.eye(4), twist).predict(1.5, 0.1, UP).way
    assert way[0] > 14.5 and 0.3 < way[5] < 0.45 and way[4] < 0.035
