"""The messages that we serialise ourselves, as rclpy reads them."""

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from ros_drive import pose_of
from scipy.spatial.transform import Rotation
from std_msgs.msg import Float32MultiArray
from tf2_msgs.msg import TFMessage

from ct_icp_core.geometry import make_pose, pose_numbers, yaw_pose
from ct_icp_ros.runtime import cdr
from ct_icp_ros.runtime.messages import make_header, transform_message

POSE = yaw_pose(2.5, np.array([40.0, -9.0, 2.0]))
TIME = 1_700_000_000.25
NAMES = ["", *("é" + "x" * length for length in range(8))]
"""They need every amount of padding."""


def test_quaternions_are_scipys_with_their_sign():
    half_turns = Rotation.from_rotvec(np.pi * np.eye(3)).as_matrix()
    for turn in (np.eye(3), *half_turns, *Rotation.random(50, random_state=0).as_matrix()):
        expected = [1, 2, 3, *Rotation.from_matrix(turn).as_quat()]
        found = pose_numbers(make_pose(turn, np.array([1.0, 2.0, 3.0])))
        np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_a_transform(name):
    (found,) = deserialize_message(cdr.transform(TIME, "odom", name, POSE), TFMessage).transforms
    assert found == transform_message(make_header(TIME, "odom"), name, POSE)


@pytest.mark.parametrize("name", NAMES)
def test_odometry(name):
    rest = np.arange(36.0).reshape(6, 6).T, np.arange(6.0), np.eye(6, dtype=np.float32)
    found = deserialize_message(cdr.odometry(TIME, name, "base", POSE, rest), Odometry)
    assert (found.header, found.child_frame_id) == (make_header(TIME, name), "base")
    np.testing.assert_allclose(pose_of(found), POSE, atol=1e-12)
    assert (found.twist.twist.linear.y, found.twist.twist.angular.z) == (1, 5)
    assert np.array_equal(found.pose.covariance, rest[0].ravel())
    assert np.array_equal(found.twist.covariance, rest[2].ravel())


@pytest.mark.parametrize("rows", [0, 5])
def test_a_table(rows):
    table = np.arange(3.0 * rows).reshape(3, rows).T
    for name in NAMES:
        found = deserialize_message(cdr.float_table(name, "xyz", table), Float32MultiArray)
        dimensions = [(each.label, each.size, each.stride) for each in found.layout.dim]
        assert dimensions == [(name, rows, 3 * rows), ("xyz", 3, 3)]
        assert found.data.tolist() == table.ravel().tolist()
