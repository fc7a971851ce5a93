from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from ros_drive import trajectory_of
from scipy.spatial.transform import Rotation
from std_msgs.msg import Float32MultiArray

from ct_icp_core import InputError, Trajectory
from ct_icp_core.geometry import inverse, make_pose, rotation_vector
from ct_icp_ros.odometry.cloud_input import CLOUD, choose_topic, is_own_cloud
from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.frames import Mount
from ct_icp_ros.runtime.messages import make_stamp, to_seconds
from ct_icp_ros.runtime.path import BoundedPath
from ct_icp_ros.runtime.transport import buffer_advice, profile_for
from ct_icp_ros.runtime.worker import Worker

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
POSE, BASE_FROM_SENSOR = make_pose(
    Rotation.random(2, random_state=3).as_matrix(), np.array([[40.0, -9.0, 2.0], [-1.0, 0.5, 2.0]])
)
MOUNT = Mount("base", BASE_FROM_SENSOR, BASE_FROM_SENSOR)


def nudge(motion):
    return make_pose(Rotation.from_rotvec(motion[3:]).as_matrix(), motion[:3])


def test_the_link_keeps_every_bit(short_drive):
    scan = replace(short_drive.results[-1], lost=True, piece=3)
    fields = {"session": "s", "run": 2, "scans_sent": 9, "odom_frame": "o", "owns_odom": True}
    sent = link.Update(**fields, summary={"warnings": ["é"]}, mount=MOUNT, scan=scan)
    wire = serialize_message(link.encode(sent))
    received = link.decode(deserialize_message(wire, Float32MultiArray))
    for name, value in vars(received.scan).items():
        assert np.array_equal(value, getattr(scan, name)), name
    assert received.scan.points.dtype == np.float32
    assert np.array_equal(received.mount.base_from_sensor, BASE_FROM_SENSOR)
    assert (received.run_key, received.summary) == (("s", 2), sent.summary)


def test_pose_covariance_follows_the_base_under_a_small_error():
    error = 1e-6 * np.array([1.0, -2.0, 0.5, 3.0, 1.0, -2.0])
    moved = make_pose(nudge(error)[:3, :3] @ POSE[:3, :3], POSE[:3, 3] + error[:3])
    before, after = MOUNT.base_pose(POSE), MOUNT.base_pose(moved)
    seen = np.r_[after[:3, 3] - before[:3, 3], rotation_vector(after @ inverse(before))]
    covariance = MOUNT.pose_covariance(POSE, np.outer(error, error))
    np.testing.assert_allclose(covariance, np.outer(seen, seen), atol=1e-15)


def test_a_base_that_spins_on_the_spot_stays_still():
    spin = np.array([0, 0, 0, 0, 0, 1.0])
    step = inverse(BASE_FROM_SENSOR) @ nudge(1e-6 * spin) @ BASE_FROM_SENSOR
    sensed = np.r_[step[:3, 3], rotation_vector(step)] / 1e-6
    twist, covariance = MOUNT.twist(sensed, np.outer(sensed, sensed))
    np.testing.assert_allclose(twist, spin, atol=1e-5)
    np.testing.assert_allclose(covariance, np.outer(spin, spin), atol=1e-5)
    turned = inverse(BASE_FROM_SENSOR) @ nudge(2 * spin) @ BASE_FROM_SENSOR
    np.testing.assert_allclose(MOUNT.base_pose(turned), nudge(2 * spin), atol=1e-12)


@seeded
@given(st.floats(-1.0, 2e9))
def test_stamps_keep_their_precision_and_are_never_negative(seconds):
    stamp = make_stamp(seconds)
    assert 0 <= stamp.nanosec < 10**9
    assert abs(to_seconds(stamp) - max(seconds, 0.0)) <= 2e-9


@seeded
@given(st.integers(1, 120), st.integers(4, 21), st.data())
def test_a_path_is_bounded_even_and_correctable(count, limit, data):
    corrected_at = data.draw(st.integers(0, count - 1))
    path = BoundedPath("map", limit)
    for index in range(data.draw(st.integers(0, corrected_at)), count):
        path.append(float(index), POSE if index > corrected_at else np.eye(4))
        if index == corrected_at:
            path.replace(Trajectory(np.arange(index + 1.0), np.tile(POSE, (index + 1, 1, 1))))
    shown = trajectory_of(path.message().poses)
    assert min(count, limit // 2) <= len(shown) <= limit
    assert (shown.times[0], shown.times[-1]) == (0, count - 1)
    assert len(set(np.diff(shown.times[:-1]))) <= 1
    assert np.allclose(shown.poses, POSE)


def test_the_worker_drops_old_messages_but_no_request_and_outlives_errors():
    done, errors = [], []
    worker = Worker(lambda number: done.append(12 // number), lambda: None, errors.append, 3)
    worker.put(1)
    worker.request(lambda: done.append("request"))
    for number in (2, 3, 0, 4):
        worker.put(number)
    worker.start()
    worker.close()
    assert (done, worker.dropped, worker.waiting) == (["request", 4, 3], 2, 0)
    assert [type(error) for error in errors] == [ZeroDivisionError]


@pytest.mark.parametrize(
    ("wanted", "published", "advice"),
    [
        ([], {}, "start the driver"),
        (["/typo"], {"/points": [CLOUD]}, "published on /typo; set topic:= to one of /points"),
        ([], {"/livox/lidar": ["livox_ros_driver2/msg/CustomMsg"]}, "xfer_format 0"),
        ([], {"/velodyne_packets": ["velodyne_msgs/msg/VelodyneScan"]}, "raw packets"),
        (["/scan"], {"/scan": ["sensor_msgs/msg/LaserScan"]}, "/scan has sensor_msgs/msg/Laser"),
    ],
)
def test_a_missing_topic_is_explained(wanted, published, advice):
    with pytest.raises(InputError, match=advice):
        choose_topic(wanted, published)


def test_our_own_clouds_are_told_from_a_drivers():
    topics = {f"/rear/{link.TOPIC}": [], "/rear/scan": [], "/rear/points": [], "/front/scan": []}
    assert [topic for topic in topics if is_own_cloud(topic, topics)] == ["/rear/scan"]


@pytest.mark.parametrize(
    "environment",
    [
        {"FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"},
        {"ROS2_EASY_MODE": "127.0.0.1"},
        {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"},
        {"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"},
        {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "robot"},
    ],
)
def test_a_users_dds_set_up_is_left_alone(environment):
    assert profile_for(environment) is None


@pytest.mark.parametrize(
    ("environment", "confined"),
    [
        ({}, False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, True),
        ({"ROS_LOCALHOST_ONLY": "1"}, True),
        ({"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "1"}, True),
        ({"ROS_DISTRO": "humble", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, False),
        ({"ROS_DISTRO": "humble", "ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"}, False),
        ({"ROS_DISTRO": "humble", "ROS_STATIC_PEERS": "robot"}, False),
        ({"ROS_DISTRO": "jazzy", "ROS_LOCALHOST_ONLY": "1"}, True),
        ({"ROS_DISTRO": "kilted", "ROS_LOCALHOST_ONLY": "1"}, False),
        ({"ROS_DISTRO": "kilted", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, True),
    ],
)
def test_localhost_stays_localhost(environment, confined):
    xml, variables = profile_for(environment)
    assert ("<interfaceWhiteList><address>127.0.0.1<" in xml) == bool(variables) == confined
    assert ("<initialPeersList>" in xml) == (confined and environment.get("ROS_DISTRO") != "humble")


def test_a_small_kernel_buffer_is_named_with_its_remedy():
    assert "sysctl -w net.core.rmem_max=" in buffer_advice(2_600_000, 212_992)
    assert not buffer_advice(300_000, 212_992)
