"""Simulated scenes with exact truth."""

import numpy as np
import pytest
from odometry_runs import path_of, seen_from, simulated, street, track, worst_error

from benchmarks.covariance import calibration, true_errors
from ct_icp_core import Config, Odometry, Status
from ct_icp_core.config import PROFILES
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse, yaw_pose
from ct_icp_core.native import _registration as native
from ct_icp_core.simulation import make_simulation
from ct_icp_core.simulation.lidar import Sweep


def test_a_town_drive_of_a_kilometre_drifts_under_a_twentieth_of_a_percent():
    simulation = make_simulation("town", beams=32, columns=720)
    odometry = Odometry()
    results = (odometry.register(scan.points, scan.times) for scan in simulation)
    path = path_of(results)
    assert path.length > 1000
    assert evaluate(path, simulation.truth).rte < 0.05
    assert np.linalg.norm(odometry.local_map() - path.positions[-1], axis=1).max() < 125


def test_elastic_beats_constant_velocity_and_rigid():
    scans, truth = simulated("handheld", 0, 90, columns=720)
    errors = {
        model: evaluate(path_of(track(scans, Config(motion_model=model))), truth).ate
        for model in ("elastic", "constant_velocity", "rigid")
    }
    assert errors["elastic"] < 0.03
    assert errors["elastic"] < 0.7 * min(errors["constant_velocity"], errors["rigid"])


@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_tracks_a_street_from_a_flying_start(profile):
    scans, truth = street()
    assert worst_error(track(scans, Config.profile(profile)), truth) < 0.15


@pytest.mark.parametrize(
    ("scene", "stop", "options", "limit"),
    [
        ("highway", 40, {}, 0.3),
        ("highway", 40, {"seed": 1, "beams": 16}, 0.5),
        ("hills", 70, {}, 0.1),
        ("two_wheeler", 80, {}, 0.2),
        ("indoor", 100, {"beams": 16}, 0.1),
        ("room", 150, {}, 0.08),
        ("loop", 60, {"pattern": "dome"}, 0.1),
        ("loop", 60, {"pattern": "rosette"}, 0.15),
    ],
)
def test_default_settings_track(scene, stop, options, limit):
    scans, truth = simulated(scene, 0, stop, **options)
    assert worst_error(track(scans), truth) < limit


def test_a_walk_from_a_yard_up_a_stairwell_is_tracked():
    scans, truth = simulated("stairwell", 200, 500, columns=720)
    results = track(scans)
    assert results[-1].end[2, 3] > 2
    assert worst_error(results, truth) < 0.12


def test_a_parked_sensor_stays_within_a_centimetre_as_traffic_passes():
    results = track(simulated("parked", 0, 200)[0])
    assert np.linalg.norm(path_of(results).positions, axis=1).max() < 0.01


@pytest.mark.parametrize("speed", [0.01, 0.03, 0.1])
def test_a_creeping_sensor_is_not_held_back(speed):
    def pose_at(time):
        return yaw_pose(0.0, np.array([speed * time, 0, 0]))

    results = track(seen_from(simulated("parked", 0, 60, columns=360)[0], pose_at))
    expected = [speed * (result.end_time - results[0].end_time) for result in results]
    np.testing.assert_allclose(path_of(results).positions[:, 0], expected, atol=0.025)


def test_dual_returns_are_tracked():
    simulation, scans = make_simulation("loop", columns=720), []
    for sweep in map(simulation.sweep, range(80, 120)):
        # At an edge, part of the beam goes on to what the next column sees.
        ranges = np.linalg.norm(sweep.points, axis=2, keepdims=True)
        beyond = np.roll(ranges, 1, axis=0) / ranges
        second = sweep.points * np.where(beyond > 1.1, beyond, 1)
        scan = Sweep(sweep.times, np.concatenate([sweep.points, second], axis=1)).scan()
        scans.append((scan.points, scan.times))
    assert worst_error(track(scans), simulation.truth) < 0.1


def test_a_tunnel_is_flagged_and_its_fittings_are_used():
    scans, truth = simulated("tunnel", 70, 170)
    results = track(scans)
    assert results[-1].degenerate
    along, across, up = np.diag(results[-1].covariance)[:3]
    assert along > 100 * max(across, up)
    assert np.abs(results[-1].weak_directions[0, :3]).argmax() == 0
    assert results[-1].twist_covariance[0, 0] > 20 * results[-1].twist_covariance[1, 1]
    assert worst_error(results, truth) < 0.005 * path_of(results).length


@pytest.mark.parametrize(
    ("scene", "start", "stop"), [("hills", 0, 70), ("two_wheeler", 0, 80), ("tunnel", 70, 170)]
)
def test_errors_lie_within_three_sigma_and_sigma_is_not_inflated(scene, start, stop):
    scans, truth = simulated(scene, start, stop)
    results = track(scans)
    errors = true_errors(path_of(results), np.array([r.twist for r in results]), truth)
    variances = [[*r.pose_covariance.diagonal(), *r.twist_covariance.diagonal()] for r in results]
    for quantity, (within, inflation) in calibration(errors, np.array(variances)).items():
        assert within >= 93 and inflation < 10, quantity


def test_a_result_describes_the_scan():
    scans, truth = street()
    results = track(scans[:25])
    np.testing.assert_array_equal(results[0].end, np.eye(4))
    result, times = results[-1], scans[24][1]
    assert result.status is Status.TRACKING
    assert result.inserted
    assert not result.degenerate
    assert (result.begin_time, result.end_time) == (times.min(), times.max())
    np.testing.assert_allclose(result.pose_at(result.begin_time), result.begin, atol=1e-9)
    np.testing.assert_allclose(result.pose_at(result.end_time), result.end, atol=1e-9)

    first, middle, later = truth.at(np.array([results[0].end_time, times.mean(), times.max()]))
    position = (inverse(first) @ middle)[:3, 3]
    np.testing.assert_allclose(result.pose_at(times.mean())[:3, 3], position, atol=0.06)
    velocity = (inverse(middle) @ later)[:3, 3] / (times.max() - times.mean())
    np.testing.assert_allclose(result.twist[:3], velocity, atol=0.3)
    for covariance in (result.covariance, result.twist_covariance):
        assert np.linalg.eigvalsh(covariance).min() > 0


def test_vector_and_scalar_code_give_the_same_bits():
    scans = simulated("two_wheeler", 0, 80)[0][50:]
    vector = track(scans)
    try:
        assert not native.use_vector_code(False)
        scalar = track(scans)
    finally:
        native.use_vector_code(True)
    assert any(result.segments > 1 for result in vector)
    np.testing.assert_array_equal(path_of(scalar).poses, path_of(vector).poses)


def test_threads_precision_and_point_order_change_nothing():
    scans = street()[0][:12]
    orders = [np.random.default_rng(0).permutation(len(points)) for points, _ in scans]
    other = [(p[i].astype(np.float64), t[i]) for (p, t), i in zip(scans, orders, strict=True)]
    np.testing.assert_array_equal(
        path_of(track(other, Config(threads=3))).poses, path_of(track(scans)).poses
    )
