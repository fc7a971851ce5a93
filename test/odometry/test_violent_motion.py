"""Motion that one straight segment cannot describe, and tracking that is lost."""

import numpy as np
from odometry_runs import path_of, seen_from, simulated, street, track, worst_error

from ct_icp_core import Config, Status
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse, rotation_angle, yaw_pose


def test_segments_are_used_for_jolts_and_only_then():
    scans, truth = simulated("two_wheeler", 0, 120)
    several, one = track(scans), track(scans, Config(max_segments=1))
    assert evaluate(path_of(several), truth).ate < 0.7 * evaluate(path_of(one), truth).ate
    assert {result.segments for result in one + track(street()[0])} == {1}

    bent = next(result for result in reversed(several) if result.segments == 4)
    middle = (bent.begin_time + bent.end_time) / 2
    np.testing.assert_allclose(bent.pose_at(middle), bent.inner_knots[1], atol=1e-4)


def test_a_yaw_of_200_degrees_a_second_within_a_fifth_of_a_second():
    clock = np.arange(0, 4, 1e-3)
    yaws = 1e-3 * np.cumsum(np.radians(np.interp(clock, [1.5, 1.7, 2.2, 2.4], [0, 200, 200, 0])))

    def pose_at(time):
        return yaw_pose(np.interp(time, clock, yaws), np.zeros(3))

    results = track(seen_from(simulated("parked", 0, 35, columns=360)[0], pose_at))
    errors = [inverse(pose_at(r.end_time - results[0].begin_time)) @ r.end for r in results]
    for stretch, metres, degrees in ((errors, 0.25, 1.5), (errors[-5:], 0.02, 0.2)):
        assert max(np.linalg.norm(error[:3, 3]) for error in stretch) < metres
        assert max(map(rotation_angle, stretch)) < np.radians(degrees)


def test_a_loss_is_reported_and_the_same_map_is_found_again():
    scans, truth = street()
    rng = np.random.default_rng(0)
    noise = [(rng.uniform(-30, 30, points.shape), times) for points, times in scans[15:30]]
    results = track([*scans[:15], *noise, *scans[30:]])
    assert not results[14].lost and all(result.lost for result in results[17:30])
    assert not any(result.inserted for result in results[15:30])

    last = results[-1]
    assert (last.status, last.lost, last.piece) == (Status.TRACKING, False, 0)
    assert worst_error(results[:15] + results[30:], truth) < 0.15
