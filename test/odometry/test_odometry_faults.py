"""Bad scans, bad clocks and bad calls."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odometry_runs import path_of, simulated, street, track, worst_error

from ct_icp_core import Config, InputError, Odometry, Status


def test_a_quarter_of_the_scans_lost_in_a_turn():
    scans, truth = street()
    lost = {12, 17, 18, 22, 27, 28, 29, 34, 38, 39, 40, 45, 49, 50, 55}
    results = track(scan for index, scan in enumerate(scans) if index not in lost)
    assert sum(result.missed_scans for result in results) == len(lost)
    assert worst_error(results, truth) < 0.15


def test_stale_and_repeated_scans_are_skipped_without_a_trace():
    scans = street()[0][:25]
    results = track([*scans[:20], scans[19], scans[2], *scans[20:]])
    assert [result.registered for result in results[19:23]] == [True, False, False, True]
    assert "no newer" in results[20].reason
    np.testing.assert_array_equal(path_of(results).poses, path_of(track(scans)).poses)


def test_a_bag_that_loops_starts_a_new_run():
    scans = street()[0][:20]
    results = track(scans + scans[:6])
    assert [index for index, result in enumerate(results) if result.restarted] == [21]
    np.testing.assert_array_equal(path_of(results[21:]).poses, path_of(track(scans[1:6])).poses)


@pytest.mark.parametrize(
    "shifts",
    [
        pytest.param([-1.79e9 + 50] * 15 + [0] * 15, id="uptime to epoch"),
        pytest.param([0] * 15 + [0.2, 0.11, 0.02] + [0] * 12, id="late stamps"),
    ],
)
def test_wrong_stamps_do_not_move_the_path(shifts):
    scans = street()[0][:30]
    results = track((p, t + shift) for (p, t), shift in zip(scans, shifts, strict=True))
    assert all(result.registered for result in results)
    np.testing.assert_allclose(
        path_of(results).positions, path_of(track(scans)).positions, atol=0.05
    )


def test_a_covered_sensor_leaves_the_map_alone_and_tracking_resumes():
    scans, truth = simulated("parked", 0, 45, columns=720)
    odometry = Odometry()
    results = [odometry.register(*scan) for scan in scans[:10]]
    before = odometry.local_map()
    for points, times in scans[10:40]:
        covered = 0.3 * points / np.linalg.norm(points, axis=1, keepdims=True)
        assert odometry.register(covered, times).status is Status.SKIPPED
    np.testing.assert_array_equal(odometry.local_map(), before)
    results += [odometry.register(*scan) for scan in scans[40:]]
    assert results[-1].status is Status.TRACKING
    assert worst_error(results, truth) < 0.03


def test_a_scan_that_fits_nowhere_is_retried_and_kept_out_of_the_map():
    scans, truth = street()
    points, times = scans[20]
    noise = np.random.default_rng(0).uniform(-30, 30, points.shape)
    results = track([*scans[:20], (noise, times), *scans[21:35]])
    bad = results.pop(20)
    assert (bad.status, bad.inserted, bad.attempts) == (Status.POOR, False, Config().max_attempts)
    assert results[-1].status is Status.TRACKING
    assert worst_error(results[:1] + results[-5:], truth) < 0.1


def test_a_retry_recovers_from_a_sudden_turn():
    scans, _ = simulated("parked", 0, 45, columns=720)
    angle = np.radians(14.0)
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0]])
    turn = np.vstack([turn, (0, 0, 1)])
    results = track([*scans[:12], *((points @ turn, times) for points, times in scans[12:18])])
    assert any(result.attempts > 1 for result in results)
    np.testing.assert_allclose(results[-1].end[:3], np.column_stack([turn, (0, 0, 0)]), atol=0.03)


def test_a_withheld_map_never_starves():
    results = track(street()[0][:14], Config(max_insert_rotation=1e-9, max_withheld_scans=3))
    assert [index for index, result in enumerate(results) if result.inserted] == [0, 4, 8, 12]


def test_invalid_points_and_their_times_are_ignored():
    scans = street()[0][:6]
    junk = np.array([(np.nan, 0, 0), (np.inf, 1, 1), (0, 0, 0), (1e300, 0, 0)])
    dirty = [(np.vstack([p, junk]), np.append(t, (0, 9e9, 0, np.nan))) for p, t in scans]
    np.testing.assert_array_equal(path_of(track(dirty)).poses, path_of(track(scans)).poses)


def test_one_time_for_all_points_registers_rigidly():
    scans, truth = simulated("loop", 0, 40, columns=720)
    results = track((points, times.mean()) for points, times in scans)
    assert all(r.begin_time == r.end_time and (r.begin == r.end).all() for r in results)
    assert worst_error(results, truth) < 0.3


def test_a_sector_of_120_degrees_is_tracked():
    scans, truth = simulated("loop", 0, 60)
    ahead = [np.abs(np.arctan2(p[:, 1], p[:, 0])) < np.radians(60) for p, _ in scans]
    results = track((p[keep], t[keep]) for (p, t), keep in zip(scans, ahead, strict=True))
    assert worst_error(results, truth) < 0.2


def test_half_turns_are_tracked():
    scans, truth = simulated("loop", 0, 60)
    halves = [(p[half], t[half]) for p, t in scans for half in (p[:, 1] > 0, p[:, 1] < 0)]
    assert worst_error(track(halves), truth) < 0.2


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1))
def test_any_clouds_give_finite_poses(seed):
    rng, odometry, time = np.random.default_rng(seed), Odometry(), 0.0
    for _ in range(6):
        count = rng.choice([0, 1, 80, 1500])
        points = rng.normal(size=(count, 3)) * rng.choice([0.0, 0.01, 3.0, 30.0], 3) + (2, 0, 1)
        time += rng.choice([-5.0, 0.0, 1e-3, 0.1, 0.1, 0.1, 1e6])
        result = odometry.register(points, time + rng.choice([0, 0.1, 50]) * rng.random(count))
        for values in (result.begin, result.end, result.twist, result.pose_covariance):
            assert np.isfinite(values).all()


@pytest.mark.parametrize(
    ("points", "times", "cause"),
    [(np.ones((5, 4)), 0.0, r"\(N, 3\)"), (np.ones((5, 3)), np.ones(4), "one time per point")],
)
def test_wrong_shapes_are_named(points, times, cause):
    with pytest.raises(InputError, match=cause):
        Odometry().register(points, times)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"max_rnage": 5}, "did you mean 'max_range'"),
        ({"threads": 0}, "'threads' cannot be 0"),
        ({"map_voxel": float("nan")}, "'map_voxel' cannot be nan"),
        ({"min_range": 200}, "'min_range' must be below"),
    ],
)
def test_bad_settings_are_named(values, cause):
    with pytest.raises(InputError, match=cause):
        Config(**values)
