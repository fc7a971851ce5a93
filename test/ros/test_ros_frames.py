import numpy as np
import pytest
from nav_msgs import msg as nav_msgs
from ros_drive import Drive, assert_agrees, at_base, points_of, trajectory_of
from ros_rig import wait_for
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ct_icp_core import Trajectory
from ct_icp_core.geometry import adjoint, inverse, make_pose, rotation_angle, transform_points
from ct_icp_core.simulation import Simulation, make_simulation
from ct_icp_core.simulation.motion import RATE
from ct_icp_ros.runtime.messages import make_header, transform_message


def test_a_base_that_spins_on_the_spot_stays_still_and_a_rival_is_named(rig):
    node = rig.start("odometry_node", base_frame="base")
    base_from_sensor = make_pose(np.diag([-1.0, -1.0, 1.0]), np.array([-1.0, 0.0, 0.0]))
    demo = make_simulation("demo", duration=1.0, beams=32, noise=0.02, traffic=0)
    seconds = np.arange(4 * RATE + 1) / RATE
    yaw = np.pi * (1 - np.cos(np.pi * seconds / 4)) / 2
    turns = make_pose(Rotation.from_rotvec(np.outer(yaw, [0, 0, 1])).as_matrix(), np.zeros(3))
    poses = demo.truth.poses[0] @ turns @ base_from_sensor
    drive = Drive.of(Simulation(demo.stage, poses, seed=0), rig.folder)
    driver = rig.driver(drive.topic)
    assert rig.fix("base", drive.frame, base_from_sensor).wait_for_all_acked()
    rig.status("odometry_node")
    rig.feed(driver, drive.clouds)

    base = trajectory_of(rig.odometry)
    assert np.linalg.norm(drive.truth.positions[-1]) > 1.9
    assert np.linalg.norm(base.positions, axis=1).max() < 0.05
    assert rotation_angle(base.poses[-1]) == pytest.approx(np.pi, abs=0.02)
    twist = rig.odometry[20].twist.twist
    assert twist.angular.z == pytest.approx(np.pi**2 / 8, abs=0.05)
    assert np.hypot(twist.linear.x, twist.linear.y) < 0.3  # The sensor moves at 1.2 m/s.
    assert "another node" not in node.log

    wheels = rig.node.create_publisher(TFMessage, "/tf", 10)
    rival = TFMessage(transforms=[transform_message(make_header(1.0, "odom"), "base", np.eye(4))])
    wait_for(lambda: wheels.publish(rival) or "publish_odom_tf:=false" in node.log)
    assert "another node also publishes 'odom' -> 'base'" in node.log


def test_the_base_pose_waits_for_its_transform(rig, short_drive):
    upside_down = Rotation.from_euler("xyz", [170, 10, 180], degrees=True).as_matrix()
    base_from_sensor = make_pose(upside_down, np.array([-1.0, 0.2, 2.5]))
    rig.start("odometry_node", base_frame="/base_link", use_sim_time=True)
    scans, keypoints, maps = (
        rig.listen(PointCloud2, f"/ct_icp/{name}") for name in ("scan", "keypoints", "local_map")
    )
    paths = rig.listen(nav_msgs.Path, "/ct_icp/path")
    driver = rig.driver(short_drive.topic)
    for cloud in short_drive.clouds[:10]:
        driver.publish(cloud)
    rig.status("odometry_node", f"from 'base_link' to '{short_drive.frame}'", scans_registered=10)
    assert not rig.odometry and not rig.transforms("odom") and not scans

    assert rig.fix("base_link", f"/{short_drive.frame}", base_from_sensor).wait_for_all_acked()
    rig.status("odometry_node")
    rig.feed(driver, short_drive.clouds[10:])
    expected, last = at_base(short_drive.offline, base_from_sensor), rig.odometry[-1]
    for messages in (scans, keypoints, maps, paths):
        wait_for(lambda sent=messages: sent and sent[-1].header.stamp == last.header.stamp)
    for messages in (rig.odometry, rig.transforms("odom"), paths[-1].poses):
        assert_agrees(trajectory_of(messages), expected)
    assert last.child_frame_id == "base_link"
    speed = last.twist.twist.linear
    twist = adjoint(base_from_sensor) @ short_drive.results[-1].twist
    np.testing.assert_allclose([speed.x, speed.y, speed.z], twist[:3], atol=1e-3)
    for covariance in (last.pose.covariance, last.twist.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6)).min() > 0

    assert (scans[-1].header.frame_id, maps[-1].header.frame_id) == (short_drive.frame, "odom")
    moved = transform_points(expected.poses[-1] @ base_from_sensor, points_of(scans[-1]))
    assert np.median(KDTree(points_of(maps[-1])).query(moved)[0]) < 0.2


def test_a_moving_mount_is_read_at_each_scans_time(rig, short_drive):
    rig.start("odometry_node", base_frame="base")
    driver = rig.driver(short_drive.topic)
    sensor = short_drive.offline
    pans = Rotation.from_rotvec(np.outer(np.arange(len(sensor)), [0.0, 0.0, 0.05])).as_matrix()
    mounts = make_pose(pans, np.array([0.5, 0.0, 1.0]))
    publisher = rig.node.create_publisher(TFMessage, "/tf", 10)
    wait_for(lambda: publisher.get_subscription_count() == 2)  # The node and the rig.
    transforms = [
        transform_message(make_header(time, "base"), short_drive.frame, mount)
        for time, mount in zip(sensor.times, mounts, strict=True)
    ]
    publisher.publish(TFMessage(transforms=transforms))
    rig.status("odometry_node")
    rig.feed(driver, short_drive.clouds)
    expected = Trajectory(sensor.times, mounts[0] @ sensor.poses @ inverse(mounts))
    assert_agrees(trajectory_of(rig.odometry), expected)


def test_an_empty_or_slashed_frame_is_mended_and_a_second_parent_named(rig, short_drive):
    node = rig.start("odometry_node")
    rig.fix("base_link", "lidar", np.eye(4))
    cloud = short_drive.cloud(0)
    cloud.header.frame_id = ""
    driver = rig.driver(short_drive.topic)
    rig.feed(driver, [cloud])
    node.says("base_frame:=base_link")
    cloud = short_drive.cloud(1)
    cloud.header.frame_id = "/os_sensor"
    rig.feed(driver, [cloud])
    wait_for(lambda: len(rig.transforms("odom")) == 2)
    for messages in (rig.odometry, rig.transforms("odom")):
        assert [message.child_frame_id for message in messages] == ["lidar", "os_sensor"]
