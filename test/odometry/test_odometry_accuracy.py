"""Simulated scenes with exact truth."""

import numpy as np
import pytest
from odometry_runs import path_of, simulated, street, track, worst_error

from ct_icp_core import Config, Odometry, Status
from ct_icp_core.config import PROFILES
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse
from ct_icp_core.simulation import make_simulation


def test_a_town_drive_of_a_kilometre_drifts_under_a_tenth_of_a_percent():
    simulation = make_simulation("town", beams=32, columns=720)
    odometry = Odometry()
    results = (odometry.register(scan.points, scan.times) for scan in simulation)
    path = path_of(results)
    assert path.length > 1000
    assert evaluate(path, simulation.truth).rte < 0.1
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
        ("hills", 70, {}, 0.1),
        ("two_wheeler", 80, {}, 0.2),
        ("indoor", 100, {"beams": 16}, 0.1),
        ("parked", 100, {"columns": 720}, 0.02),
    ],
)
def test_default_settings_track(scene, stop, options, limit):
    scans, truth = simulated(scene, 0, stop, **options)
    assert worst_error(track(scans), truth) < limit


def test_a_tunnel_is_flagged_and_its_fittings_are_used():
    scans, truth = simulated("tunnel", 70, 170)
    results = track(scans)
    assert results[-1].degenerate
    along, across, up = np.diag(results[-1].covariance)[:3]
    assert along > 100 * max(across, up)
    assert worst_error(results, truth) < 0.007 * path_of(results).length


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


def test_threads_precision_and_point_order_change_nothing():
    scans = street()[0][:12]
    orders = [np.random.default_rng(0).permutation(len(points)) for points, _ in scans]
    other = [(p[i].astype(np.float64), t[i]) for (p, t), i in zip(scans, orders, strict=True)]
    np.testing.assert_array_equal(
        path_of(track(other, Config(threads=3))).poses, path_of(track(scans)).poses
    )
