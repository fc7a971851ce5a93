"""The odometry with an IMU and wheels that nobody has described to it."""

from functools import cache

import numpy as np
import pytest
from odometry_runs import path_of, simulated, track
from scipy.spatial.transform import Rotation

from ct_icp_core import Config, InputError, Odometry, Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.simulation.inertial import Imu
from ct_icp_core.simulation.riders import IMUS, Riders


def aided(scans, truth, riders, odometry=None, ahead=0.06):
    odometry, results = odometry or Odometry(), []
    inertial, speeds = riders.record(truth)
    for points, times in scans:
        rows = inertial.take(times.max() + ahead)
        odometry.add_imu(rows[:, 0], rows[:, 1:4], rows[:, 4:])
        odometry.add_speed(*speeds.take(times.max() + ahead).T)
        results.append(odometry.register(points, times))
    return results


def ride():
    """Eight seconds on a bicycle, which begin in motion and take a corner."""
    return simulated("two_wheeler", 100, 180, beams=16, columns=512, duration=20.0)


def ate(results, truth):
    return evaluate(path_of(results), truth).ate


@cache
def lidar_alone():
    return track(ride()[0])


def faults_of(results, sensor="imu"):
    return {kind for result in results if (aid := getattr(result, sensor)) for kind in aid.faults}


def largest_jump(results, truth):
    path = path_of(results[25:])
    steps, true = (inverse(p[:-1]) @ p[1:] for p in (path.poses, truth.at(path.times)))
    return abs(steps - true)[:, :3, 3].max()


def degrees_from_up(result, truth):
    world_from_odom = truth.at(np.array([result.end_time]))[0] @ inverse(result.end)
    return np.degrees(np.arccos(min(world_from_odom[2, :3] @ result.up, 1.0)))


@pytest.mark.parametrize("name", ["ouster", "livox", "awkward"])
def test_units_axes_and_clock_are_found(name):
    (scans, truth), imu, odometry = ride(), IMUS[name], Odometry()
    results = aided(scans, truth, Riders(imu=imu), odometry)
    found = odometry.imu_calibration()
    assert (found.turn_unit == "deg", found.force_unit == "g") == (imu.degrees, imu.in_g)
    turns = Rotation.from_euler("xyz", [found.rotation, imu.rotation], degrees=True)
    assert np.degrees((turns[0].inv() * turns[1]).magnitude()) < 1.5
    assert found.lag == pytest.approx(imu.lag, abs=0.003)
    assert found.turn_noise == pytest.approx(imu.noise[0], rel=0.5)
    assert all(result.imu.used for result in results[-40:]) and not faults_of(results)
    assert ate(results, truth) < ate(lidar_alone(), truth)


def test_a_start_upside_down_and_a_wrong_first_guess():
    scans, truth = simulated("handheld", 40, 200, beams=16, columns=512, duration=20.0)
    odometry = Odometry()
    flip = make_pose(Rotation.from_euler("xy", (180, 20), degrees=True).as_matrix(), np.zeros(3))
    scans = [(points @ flip[:3, :3], times) for points, times in scans]
    truth = Trajectory(truth.times, truth.poses @ flip)
    odometry.place_imu(np.eye(4))
    results = aided(scans, truth, Riders(imu=Imu(rotation=(180, 0, -90))), odometry)
    assert results[-1].imu.used and results[0].up is None
    assert degrees_from_up(results[-1], truth) < 0.5


def test_pinned_values_are_kept():
    config = Config(
        imu_turn_unit="deg", imu_force_unit="g", imu_rotation="180,0,-90", imu_lag=0.035
    )
    odometry = Odometry(config.model_copy(update={"imu_turn_noise": 0.001}))
    results = aided(*ride(), Riders(imu=IMUS["awkward"]), odometry)
    found = odometry.imu_calibration()
    assert (found.lag, found.turn_noise) == (0.035, 0.001)
    assert results[12].imu.used


def test_it_carries_a_blind_sensor_through_a_corner():
    scans, truth = simulated("two_wheeler", 90, 190, beams=16, columns=512, duration=20.0)
    scans = scans[:55] + scans[80:]
    results = aided(scans, truth, Riders(imu=IMUS["awkward"]))
    assert ate(results, truth) < 0.02 and not any(result.lost for result in results)


def test_it_follows_a_whirled_sensor_that_loses_scans():
    scans, truth = simulated("whirled", 0, 100, columns=512, duration=10.0)
    kept = np.random.default_rng(0).random(len(scans)) > 0.2
    scans = [scan for scan, keep in zip(scans, kept, strict=True) if keep]
    results = aided(scans, truth, Riders(imu=IMUS["ouster"]))
    assert ate(results, truth) < 0.02 and not faults_of(results)


CAUSES = {
    "frozen": "frozen",
    "clipped": "clipped",
    "stopped": "stopped",
    "lagging": "drifts jumped disagrees",
    "jumped": "jumped",
    "jumped_back": "jumped",
    "repeated": "repeats",
    "nan": "invalid",
    "shaken": "shaking",
    "weightless": "weightless",
    "foreign": "foreign",
}


@pytest.mark.parametrize("fault", CAUSES)
def test_a_fault_is_named_and_does_no_harm(fault):
    scans, truth = ride()
    results = aided(scans, truth, Riders(imu=Imu(), imu_fault=fault, fault_start=13.0))
    assert {*CAUSES[fault].split()} & faults_of(results)
    assert ate(results, truth) < 1.1 * ate(lidar_alone(), truth) + 0.005
    assert largest_jump(results, truth) < 2 * largest_jump(lidar_alone(), truth)


def test_trust_is_earned_again():
    riders = Riders(imu=Imu(), imu_fault="frozen", fault_start=13.0, fault_seconds=1.0)
    used = [bool(result.imu and result.imu.used) for result in aided(*ride(), riders)]
    assert (used[28], any(used[32:40]), used[-1]) == (True, False, True)


def test_a_late_imu_is_left_out():
    results = aided(*ride(), Riders(imu=Imu()), ahead=-0.3)
    assert faults_of(results) == {"late"}
    assert np.array_equal(path_of(results).poses, path_of(lidar_alone()).poses)


def test_an_imu_that_is_turned_off_changes_nothing():
    results = aided(*ride(), Riders(imu=Imu()), Odometry(Config(imu_topic="none")))
    assert np.array_equal(path_of(results).poses, path_of(lidar_alone()).poses)
    assert not any(result.imu for result in results)


def test_samples_that_come_early_change_nothing():
    scans, truth = ride()
    paths = [path_of(aided(scans[:40], truth, Riders(imu=Imu()), ahead=s)) for s in (0.06, 99.0)]
    np.testing.assert_allclose(paths[0].poses, paths[1].poses, atol=1e-3)


def test_scans_that_are_many_seconds_apart():
    scans, _ = simulated("parked", 0, 5, beams=16, columns=256)
    results = track([(points, times + 7.0 * index) for index, (points, times) in enumerate(scans)])
    assert abs(results[-1].end - np.eye(4)).max() < 0.05


def test_a_straight_road_reveals_no_mount():
    scans, truth = simulated("bare_tunnel", 0, 15, beams=16, columns=512, duration=2.0)
    odometry = Odometry()
    results = aided(scans, truth, Riders(imu=IMUS["ouster"]), odometry)
    assert odometry.imu_calibration().rotation is None and results[-1].up is None


@pytest.mark.parametrize("riders", [Riders(imu=Imu()), Riders(wheel_scale=1.03), Riders()])
def test_a_bare_tunnel_is_reckoned_and_the_covariance_says_how_well(riders):
    scans, truth = simulated("bare_tunnel", 0, 220, beams=16, columns=512, duration=22.0)
    odometry = Odometry()
    last = aided(scans, truth, riders, odometry)[-1]
    ends = truth.at(np.array([scans[0][1].max(), last.end_time]))
    miss = abs((inverse(ends[0]) @ ends[1] - last.end)[0, 3])
    deviation = last.pose_covariance[0, 0] ** 0.5
    assert miss < 3 * deviation
    if riders.imu or riders.wheel_scale:
        assert miss < (2.0 if riders.imu else 0.5) and deviation < 4.0
    if riders.wheel_scale:
        assert odometry.wheel_scale == pytest.approx(1 / 1.03, abs=0.005)


def test_slipping_wheels_are_named_and_do_no_harm():
    scans, truth = ride()
    results = aided(
        scans, truth, Riders(wheel_scale=0.97, wheel_fault="slipping", fault_start=13.0)
    )
    assert faults_of(results, "wheels") == {"slipping"} and results[-1].wheels.used
    assert ate(results, truth) < 1.1 * ate(lidar_alone(), truth) + 0.005


def test_poses_between_scans():
    (scans, truth), odometry = ride(), Odometry()
    last = aided(scans[:60], truth, Riders(imu=IMUS["awkward"]), odometry)[-1]
    samples, lookahead = IMUS["awkward"].record(truth), odometry.lookahead(last)
    first = samples[:, 0].searchsorted(last.end_time + 0.04)
    assert lookahead.at(samples[: first - 5]) is None
    for count in range(first + 1, first + 100):
        pose = lookahead.at(samples[:count])
        before, now = truth.at(np.array([last.end_time, pose.end_time]))
        assert abs(inverse(last.end) @ pose.end - inverse(before) @ now).max() < 0.05
    assert pose.pose_covariance.trace() > last.pose_covariance.trace()


@pytest.mark.parametrize(
    "arguments", [(0.0, (1, 2), (1, 2, 3)), ([0.0, 1.0], (1, 2, 3), (1, 2, 3)), ("now", 1, 2)]
)
def test_samples_of_the_wrong_shape_are_refused(arguments):
    with pytest.raises(InputError, match="turn_rate"):
        Odometry().add_imu(*arguments)
