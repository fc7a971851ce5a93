"""The tree of frames follows tf2's rules."""

import numpy as np
import pytest
from rclpy.time import Time
from ros_drive import points_of, pose_of
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from ct_icp_core.geometry import interpolate, inverse, make_pose
from ct_icp_ros.runtime.messages import cloud_message, make_header, transform_message
from ct_icp_ros.tf.buffer import Buffer, TransformException
from ct_icp_ros.tf.tree import TransformTree

NOW = 1_790_000_000.0
A, B, C, D = make_pose(
    Rotation.random(4, random_state=1).as_matrix(), np.random.default_rng(1).normal(size=(4, 3))
)


def put(tree, parent, child, pose, time=None):
    message = transform_message(make_header(time or 0.0, parent), child, pose)
    tree.add(TFMessage(transforms=[message]), static=time is None)


@pytest.fixture
def tree():
    tree = TransformTree()
    put(tree, "base", "lidar", A)
    put(tree, "/base", "/camera", B)
    put(tree, "odom", "base", D, NOW + 1)
    put(tree, "odom", "base", C, NOW)
    return tree


@pytest.mark.parametrize(
    ("target", "source", "time", "expected"),
    [
        ("base", "lidar", 0.0, A),
        ("lidar", "base", 5.0, inverse(A)),
        ("camera", "lidar", NOW + 99, inverse(B) @ A),
        ("odom", "lidar", NOW, C @ A),
        ("odom", "lidar", NOW + 0.25, interpolate(C, D, 0.25) @ A),
        ("lidar", "odom", 0.0, inverse(D @ A)),
        ("unheard", "unheard", NOW, np.eye(4)),
    ],
)
def test_lookups(tree, target, source, time, expected):
    np.testing.assert_allclose(tree.lookup(target, source, time), expected, atol=1e-9)


def test_the_stand_in_for_tf2s_buffer():
    buffer = Buffer()
    buffer.set_transform_static(transform_message(make_header(0.0, "base"), "lidar", A), "test")
    buffer.set_transform(transform_message(make_header(NOW, "odom"), "base", B), "test")
    found = buffer.lookup_transform_core("odom", "lidar", Time())
    assert found.header.stamp.sec == NOW
    np.testing.assert_allclose(pose_of(found), B @ A, atol=1e-9)
    buffer.clear()
    with pytest.raises(TransformException):
        buffer.lookup_transform_core("odom", "lidar", Time())


def test_static_chains_are_recognised(tree):
    assert tree.is_fixed("camera", "lidar")
    assert not tree.is_fixed("odom", "lidar")


def test_nothing_is_guessed(tree):
    put(tree, "island", "palm", A)
    assert tree.lookup("base", "unheard") is None
    assert tree.lookup("base", "palm") is None
    assert tree.lookup("odom", "base", NOW - 0.01) is None
    assert tree.lookup("odom", "base", NOW + 1.01) is None


def test_the_newest_time_is_the_one_that_the_whole_chain_has(tree):
    put(tree, "map", "odom", A, NOW)
    put(tree, "map", "odom", A, NOW + 0.5)
    np.testing.assert_allclose(tree.lookup("map", "base"), A @ interpolate(C, D, 0.5), atol=1e-9)


def test_history_is_bounded_and_can_be_forgotten(tree):
    for seconds in (20, 21):
        put(tree, "odom", "base", A, NOW + seconds)
    assert tree.lookup("odom", "base", NOW + 0.5) is None
    tree.forget_history()
    assert tree.lookup("odom", "base") is None
    put(tree, "odom", "base", B, 3.0)
    np.testing.assert_allclose(tree.lookup("odom", "lidar", 3.0), B @ A, atol=1e-9)


def test_one_stale_transform_is_ignored_and_several_are_a_rewind(tree, capfd):
    put(tree, "odom", "base", A, 3.0)
    put(tree, "odom", "base", D, NOW + 2)
    np.testing.assert_allclose(tree.lookup("odom", "base", NOW), C, atol=1e-9)
    for seconds in (3.0, 3.1, 3.2, 3.3):
        put(tree, "odom", "base", B, seconds)
    np.testing.assert_allclose(tree.lookup("odom", "lidar", 3.25), B @ A, atol=1e-9)
    assert "TF_OLD_DATA" not in capfd.readouterr().err


def test_invalid_transforms_are_ignored(tree):
    broken = [transform_message(make_header(0.0, "base"), "lidar", B) for _ in range(4)]
    broken[0].transform.translation.x = float("nan")
    broken[1].transform.rotation.w = 7.0
    broken[2].header.frame_id = ""
    broken[3].header.frame_id = "lidar"
    tree.add(TFMessage(transforms=broken), static=True)
    np.testing.assert_allclose(tree.lookup("base", "lidar"), A, atol=1e-9)


def test_a_cycle_does_not_hang(tree):
    put(tree, "hen", "egg", A)
    put(tree, "egg", "hen", A)
    assert tree.lookup("base", "egg") is None


@pytest.mark.parametrize("count", [0, 1, 50])
def test_clouds(count):
    points = np.random.default_rng(0).normal(size=(3, count)).T
    cloud = cloud_message(make_header(NOW, "map"), points)
    assert (cloud.height, cloud.width, cloud.point_step, cloud.row_step) == (
        1,
        count,
        12,
        12 * count,
    )
    assert [(f.name, f.offset, f.datatype) for f in cloud.fields] == [
        ("x", 0, 7),
        ("y", 4, 7),
        ("z", 8, 7),
    ]
    np.testing.assert_array_equal(points_of(cloud), points.astype(np.float32))
