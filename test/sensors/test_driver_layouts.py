from dataclasses import replace

import numpy as np
import pytest
from cloud_factory import EPOCH, cloud, sweep
from driver_layouts import TIMED, UNTIMED

from ct_icp_core import Config, Odometry
from ct_icp_core.geometry import inverse
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.messages import deserialize_cloud, serialize_cloud
from ct_icp_core.simulation import make_simulation

FIRST, SCANS = 30, 15


@pytest.fixture(scope="module")
def simulation():
    return make_simulation("demo", beams=32, columns=512, duration=0.1 * (FIRST + SCANS))


@pytest.fixture(scope="module")
def sweeps(simulation):
    return [simulation.sweep(FIRST + index) for index in range(SCANS)]


@pytest.fixture(scope="module")
def plain(sweeps):
    """The results of the sweeps themselves, never packed into a cloud."""
    odometry = Odometry()
    return [odometry.register(scan.points, scan.times) for scan in (s.scan() for s in sweeps)]


@pytest.fixture(scope="module")
def rigid(sweeps):
    odometry = Odometry()
    return [odometry.register(scan.points, scan.stamp) for scan in (s.scan() for s in sweeps)]


def track(clouds, **settings):
    decoder, odometry = CloudDecoder(Config(**settings)), Odometry()
    scans = (decoder.decode(deserialize_cloud(serialize_cloud(message))) for message in clouds)
    return [odometry.register(scan.points, scan.times) for scan in scans], decoder.take_notes()


def assert_same_path(results, expected):
    assert all(result.registered for result in results)
    for result, other in zip(results, expected, strict=True):
        assert result.end_time == pytest.approx(other.end_time, abs=5e-4)
        assert np.linalg.norm(result.end[:3, 3] - other.end[:3, 3]) < 0.01
        assert abs(result.end[:3, :3] - other.end[:3, :3]).max() < 1e-3


@pytest.mark.parametrize("driver", TIMED)
def test_every_layout_with_times_gives_the_same_trajectory(driver, sweeps, plain):
    results, (note,) = track(TIMED[driver].cloud(s.points, s.times) for s in sweeps)
    assert_same_path(results, plain)
    assert not note.warning and f"in {TIMED[driver].unit}," in note.text


@pytest.mark.parametrize("driver", UNTIMED)
def test_every_layout_without_times_gives_the_rigid_trajectory(driver, sweeps, rigid):
    results, (note,) = track(UNTIMED[driver].cloud(s.points, s.times) for s in sweeps[:6])
    assert_same_path(results, rigid[:6])
    assert note.warning and "rigidly" in note.text


@pytest.mark.parametrize("start", [EPOCH, 95.5, 1000.0, 0.2], ids=str)
@pytest.mark.parametrize("driver", TIMED)
def test_each_driver_is_read_unasked_on_any_clock(driver, start):
    points, offsets = sweep()
    layout = replace(TIMED[driver], firings_per_time=1)
    scan = CloudDecoder(Config()).decode(
        layout.cloud(points.reshape(-1, 4, 3), start + offsets[::4])
    )
    ours, theirs = scan.points[:, 2].argsort(), points[:, 2].argsort()
    np.testing.assert_array_equal(scan.points[ours], points[theirs])
    expected = start + offsets[::4].repeat(4)
    np.testing.assert_allclose(scan.times[ours], expected[theirs], rtol=0, atol=2e-6)


@pytest.mark.parametrize("stamp_at_end", [False, True])
def test_each_pose_is_true_at_the_time_that_it_carries(stamp_at_end, simulation, sweeps):
    layout = replace(TIMED["velodyne"], stamp_at_end=stamp_at_end)
    results, _ = track(layout.cloud(s.points, s.times) for s in sweeps)
    # The first pose is the origin whatever its time, so a late stamp shows only in the times.
    times = [result.end_time for result in results]
    np.testing.assert_allclose(times, [s.times[-1] for s in sweeps], rtol=0, atol=1e-6)
    truth = simulation.truth.at(np.array(times))
    positions = (inverse(truth[0]) @ truth)[:, :3, 3]
    assert np.linalg.norm(positions[-1]) > 5.0
    np.testing.assert_allclose([r.end[:3, 3] for r in results], positions, rtol=0, atol=0.1)


def test_a_stamp_at_the_end_of_times_that_count_from_the_start(sweeps, plain):
    """ros2_ouster_drivers under TIME_FROM_ROS_TIME. Nothing in the cloud shows it."""
    clouds = [TIMED["ros2_ouster"].cloud(s.points, s.times) for s in sweeps]
    for message, turn in zip(clouds, sweeps, strict=True):
        message.header = cloud(np.ones((1, 3)), turn.times[-1]).header
    assert_same_path(track(clouds, time_reference="end")[0], plain)


@pytest.mark.parametrize("count", [0, 1])
def test_a_nearly_empty_cloud_is_skipped_and_leaves_no_trace(count, sweeps):
    clouds = [TIMED["velodyne"].cloud(s.points, s.times) for s in sweeps[:8]]
    results, _ = track([*clouds[:4], cloud(np.ones((count, 3)), sweeps[4].times[0]), *clouds[5:]])
    skipped = results.pop(4)
    assert not skipped.registered and not skipped.inserted and skipped.reason
    assert_same_path(results, track(clouds[:4] + clouds[5:])[0])


def test_times_from_azimuth_give_the_trajectory_of_the_true_times(sweeps, plain):
    clouds = (UNTIMED["robosense XYZI"].cloud(s.points, s.times) for s in sweeps)
    assert_same_path(track(clouds, point_times="azimuth")[0], plain)
