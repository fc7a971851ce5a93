"""Scans under strain: the track holds, or the result says that it may not."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from odometry_runs import path_of, track, worst_error

from ct_icp_core import Config, Odometry, Status
from ct_icp_core.geometry import inverse, rotation_angle
from ct_icp_core.simulation import faults, make_simulation


@cache
def scene(name, start, stop, seed=0, columns=600, **options):
    simulation = make_simulation(name, seed, columns=columns, **options)
    return [simulation.sweep(index).scan() for index in range(start, stop)], simulation.truth


def follow(scans, config=None):
    return [r for r in track(((s.points, s.times) for s in scans), config) if r.registered]


def wrong_steps(results, truth):
    path = path_of(results)
    true = truth.at(path.times)
    errors = inverse(inverse(true[:-1]) @ true[1:]) @ inverse(path.poses[:-1]) @ path.poses[1:]
    return [
        result
        for result, error in zip(results[1:], errors, strict=True)
        if np.linalg.norm(error[:3, 3]) > 0.5 or rotation_angle(error) > np.radians(5)
    ]


def corner():
    return scene("loop", 60, 150)


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda scans: faults.thinned(scans, 5), id="2 Hz"),
        pytest.param(lambda scans: faults.with_gaps(scans, 15, 30), id="gaps of 1.5 s"),
        pytest.param(lambda scans: faults.with_gaps(scans, 15, 22), id="longer gaps than runs"),
    ],
)
def test_a_corner_is_tracked_across_gaps(spoil):
    scans, truth = corner()
    results = follow(spoil(scans))
    assert worst_error(results, truth) < 0.25
    assert results[-1].piece == 0


def test_it_is_the_search_that_crosses_a_gap():
    scans, truth = corner()
    results = follow(faults.with_gaps(scans, 15, 22), Config(max_attempts=1))
    assert worst_error(results, truth) > 2


def test_a_sensors_own_distortion_earns_no_segments():
    def distorted(scan):
        phase = (scan.times - scan.stamp) / 0.1
        lift = 0.002 * np.sin(4 * np.pi * phase) * np.linalg.norm(scan.points, axis=1)
        return replace(scan, points=scan.points + np.outer(lift, (0, 0, 1)))

    results = follow(map(distorted, scene("loop", 20, 70)[0]))
    assert np.mean([result.segments > 1 for result in results]) < 0.1


def test_a_sensor_covered_while_it_moves_finds_its_place_in_the_hall():
    scans, truth = scene("hall", 20, 110)
    results = follow(faults.covered(scans, 3, 3))
    assert worst_error(results, truth) < 0.1
    assert results[-1].piece == 0 and results[-1].status is Status.TRACKING


@pytest.mark.parametrize("beams", [16, 64])
def test_a_sensor_parked_on_grass_stays(beams):
    scans, truth = scene("parked_in_meadow", 0, 30, columns=900, beams=beams)
    results = follow(scans)
    assert worst_error(results, truth) < 0.3
    assert all(result.degenerate for result in results[1:])


def test_a_far_line_of_trees_guides_a_drive_across_grass():
    scans, truth = scene("meadow", 0, 70, columns=900)
    results = follow(scans)
    assert path_of(results).length > 15
    assert worst_error(results, truth) < 1
    assert all(result.degenerate for result in results[1:])


@pytest.mark.parametrize(("seed", "beams"), [(1, 16), (3, 32)])
def test_a_car_stays_as_the_lorries_around_it_pull_away(seed, beams):
    scans, truth = scene("queue", 50, 150, seed, columns=900, beams=beams)
    results = follow(scans)
    assert worst_error(results, truth) < 0.3
    assert any("near things move together" in result.reason for result in results)


@pytest.mark.parametrize("name", ["town", "tunnel", "indoor"])
def test_a_smooth_start_is_not_held_back(name):
    scans, truth = scene(name, 0, 30)
    results = follow(scans)
    assert worst_error(results, truth) < 0.05
    assert all(result.status is Status.TRACKING for result in results[1:])


def test_a_whirled_sensor_is_tracked():
    scans, truth = scene("whirled", 0, 70)
    assert worst_error(follow(scans), truth) < 0.15


def test_no_wrong_step_is_called_tracked_where_the_track_is_lost():
    scans, truth = scene("whirled", 0, 70)
    results = follow(faults.sector(faults.with_gaps(scans, 4, 7), 70))
    wrong = wrong_steps(results, truth)
    assert wrong
    assert not [result for result in wrong if result.status is Status.TRACKING]


def test_a_long_blind_stretch_through_a_corner_breaks_the_run_in_two():
    before, truth = scene("loop", 60, 90)
    results = follow([*before, *scene("loop", 190, 220)[0]])
    assert [results[29].piece, results[-1].piece] == [0, 1]
    assert all(result.status is Status.POOR for result in wrong_steps(results, truth))
    assert results[-1].status is Status.TRACKING
    assert not wrong_steps(results[-20:], truth)
    assert results[-1].pose_covariance[0, 0] > 10 > 1000 * results[-1].covariance[0, 0]


def test_a_new_map_takes_nothing_from_the_old_one_while_on_trial():
    odometry = Odometry()
    for scan in scene("loop", 60, 90)[0]:
        odometry.register(scan.points, scan.times)
    before = odometry.local_map()
    elsewhere = [odometry.register(s.points, s.times) for s in scene("loop", 190, 220)[0][:8]]
    assert elsewhere[-1].lost and not any(result.inserted for result in elsewhere)
    np.testing.assert_array_equal(odometry.local_map(), before)
