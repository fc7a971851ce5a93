import signal
from pathlib import Path

import numpy as np
import pytest
from nav_msgs import msg as nav_msgs
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from ros_drive import assert_agrees, at_base, points_of, trajectory_of
from ros_rig import PATIENCE, wait_for
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ct_icp_core import Config, Trajectory
from ct_icp_core.geometry import adjoint, inverse, make_pose, transform_points
from ct_icp_ros.messages import make_header, to_seconds, transform_message
from ct_icp_ros.transport import LARGE_CLOUD_BYTES, buffer_advice, receive_buffer_limit

needs_deep_buffer = pytest.mark.skipif(
    bool(buffer_advice(LARGE_CLOUD_BYTES, receive_buffer_limit())),
    reason="net.core.rmem_max is too small for large best-effort clouds",
)


@pytest.mark.parametrize(
    ("layout", "beams", "reliable", "ahead"),
    [
        ("velodyne", 64, True, None),
        pytest.param("ouster", 128, False, 1, marks=needs_deep_buffer),
    ],
)
def test_every_scan_at_ten_hertz_gives_the_offline_pose(
    rig, record, layout, beams, reliable, ahead
):
    node = rig.start("odometry_node")
    drive = record("town", layout, beams=beams, columns=1024, duration=3.0 if beams == 64 else 1.5)
    rig.at_ten_hertz(rig.driver(drive.topic, reliable), drive.clouds, ahead)

    wait_for(lambda: len(rig.transforms("odom")) == len(drive.clouds))
    for messages in (rig.odometry, rig.transforms("odom")):
        assert len(messages) == len(drive.clouds)
        assert_agrees(trajectory_of(messages), drive.offline)
        assert {(m.header.frame_id, m.child_frame_id) for m in messages} == {("odom", drive.frame)}
    libraries = Path(f"/proc/{node.pid}/maps").read_text()
    assert not [name for name in ("/open3d/", "/cv2/", "g2o") if name in libraries]
    assert node.stop() == 0
    assert "Traceback" not in node.log


def test_bad_clouds_and_a_restarted_driver_leave_the_track_whole(rig, short_drive):
    rig.start("odometry_node", topic=short_drive.topic.lstrip("/"))
    driver = rig.driver(short_drive.topic)
    rig.feed(driver, short_drive.clouds[:10])
    short, no_x, fixed = (short_drive.cloud(10) for _ in range(3))
    short.data = short.data[:1000]
    no_x.fields[0].name = "u"
    fixed.header.frame_id = "odom"
    for cloud in (short, no_x, fixed, PointCloud2(), short_drive.clouds[9]):
        driver.publish(cloud)
    rig.feed(driver, short_drive.clouds[10:20])
    rig.status("odometry_node", scans_received=25, scans_skipped=5, scans_registered=20)

    for reliable, first in ((False, 20), (True, 30)):
        rig.node.destroy_publisher(driver)
        driver = rig.driver(short_drive.topic, reliable)
        rig.at_ten_hertz(driver, short_drive.clouds[first : first + 10], ahead=1)
    assert_agrees(trajectory_of(rig.odometry), short_drive.offline)


def test_a_flood_drops_the_oldest_clouds_and_counts_them(rig, short_drive):
    node = rig.start("odometry_node", queue_size=1)
    driver = rig.driver(short_drive.topic)
    rig.feed(driver, short_drive.clouds[:25], ahead=1)
    node.send_signal(signal.SIGSTOP)
    for cloud in short_drive.clouds[25:]:
        driver.publish(cloud)
    node.send_signal(signal.SIGCONT)

    last = short_drive.offline.times[-1]
    wait_for(lambda: to_seconds(rig.odometry[-1].header.stamp) > last - 1e-3)
    status = rig.status("odometry_node", scans_received=40, scans_registered=len(rig.odometry))
    assert int(status["scans_dropped"]) == 40 - len(rig.odometry) > 0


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


def test_an_unnamed_sensor_gets_a_frame_and_a_second_parent_a_warning(rig, short_drive):
    node = rig.start("odometry_node")
    rig.fix("base_link", "lidar", np.eye(4))
    cloud = short_drive.cloud(0)
    cloud.header.frame_id = ""
    rig.feed(rig.driver(short_drive.topic), [cloud])
    assert rig.odometry[0].child_frame_id == "lidar"
    node.says("base_frame:=base_link")


def test_parameters_are_layered_and_several_cloud_topics_are_listed(rig):
    drivers = [rig.driver(topic, connect=False) for topic in ("/left", "/right")]
    file = rig.folder / "robot.yaml"
    file.write_text("profile: driving\nmax_range: 70\nthreads: 3\nodom_frame: from_file\n")
    rig.start("odometry_node", "-r", "__ns:=/rear", config=file, max_range=60)
    rig.status("rear: odometry_node", "/left, /right; choose one with topic:=", topic="")
    assert not any(driver.get_subscription_count() for driver in drivers)
    names = [*Config.model_fields, "odom_frame"]

    def call(service, kind, **request):
        return rig.call(f"/rear/odometry_node/{service}", kind.Request(**request), kind)

    values = map(
        parameter_value_to_python, call("get_parameters", GetParameters, names=names).values
    )
    found = dict(zip(names, values, strict=True))
    expected = Config.profile("driving", max_range=60.0, threads=3).model_dump()
    assert found == dict(expected, odom_frame="from_file")
    assert isinstance(found["max_range"], float)
    descriptors = call("describe_parameters", DescribeParameters, names=names).descriptors
    assert all(descriptor.description for descriptor in descriptors)
    assert descriptors[names.index("threads")].integer_range[0].from_value == 1
    change = Parameter("max_range", value=5.0).to_parameter_msg()
    assert not call("set_parameters", SetParameters, parameters=[change]).results[0].successful


def test_a_misspelt_parameter_is_refused_in_one_line(rig):
    node = rig.start("odometry_node", max_rnage=50)
    assert node.wait(PATIENCE) == 2
    assert node.log == "error: unknown setting 'max_rnage'; did you mean 'max_range'?\n"
