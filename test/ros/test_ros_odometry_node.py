import json
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from ros_drive import assert_agrees, trajectory_of
from ros_rig import wait_for
from sensor_msgs.msg import PointCloud2

from ct_icp_core import Config
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.inspection import StreamWatch
from ct_icp_ros.runtime.messages import cloud_message, make_header


def test_every_scan_at_ten_hertz_gives_the_offline_pose(rig, record):
    node = rig.start("odometry_node")
    drive = record("town", beams=64, columns=1024, duration=2.0)
    rig.at_ten_hertz(rig.driver(drive.topic), drive.clouds)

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


def test_the_node_says_what_inspect_says(rig, short_drive):
    node = rig.start("odometry_node")
    clouds = [short_drive.cloud(index) for index in range(30) if index % 10 != 8]
    watch = StreamWatch(Config())
    for cloud in clouds:
        cloud.fields = cloud.fields[:3]
        cloud.header.frame_id = ""
        watch.decode(cloud)
    assert {"missed", "no_frame"} < {found.kind for found in watch.findings()}
    rig.feed(rig.driver(short_drive.topic), clouds)

    facts = {f"cloud_{name.replace(' ', '_')}": fact for name, fact in watch.facts().items()}
    status = rig.status("odometry_node", **facts, reliability="reliable", publishers=1)
    for found in watch.findings():
        node.says_once(found.text.split(" clouds: ")[-1])
    said = [status["message"] for status in rig.statuses("odometry_node")]
    assert all(any(found.text in message for message in said) for found in watch.findings())
    assert status["cloud_point_times"] == "none, so scans are rigid"


def test_a_corridors_axis_and_lost_tracking_show_in_the_diagnostics(rig):
    rng = np.random.default_rng(0)

    def corridor(index, width=3.0, height=2.0):
        """Bare and along the sensor's x, which is the base's y."""
        points = rng.uniform(-1, 1, (20_000, 3))
        points[:10_000, 1] = np.sign(points[:10_000, 1])
        points[10_000:, 2] = np.sign(points[10_000:, 2])
        points = points * [20.0, width, height] + rng.normal(0, 0.005, points.shape)
        return cloud_message(make_header(100 + index / 10, "lidar"), points)

    node = rig.start("odometry_node", base_frame="base")
    driver = rig.driver("/points")
    assert rig.fix("base", "lidar", yaw_pose(np.pi / 2, np.ones(3))).wait_for_all_acked()
    assert rig.status("odometry_node")["weak_directions"] == "null"
    rig.feed(driver, [corridor(index) for index in range(6)])
    status = rig.status("odometry_node", scans_registered=6, degenerate=True, lost=False)
    weak = np.abs(json.loads(status["weak_directions"]))
    np.testing.assert_allclose(weak, [[0, 1, 0, 0, 0, 0]], atol=0.05)
    assert np.diag(rig.odometry[-1].pose.covariance.reshape(6, 6)).argmax() == 1

    rig.feed(driver, [corridor(index, 15.0, 12.0) for index in range(6, 10)])
    rig.status("odometry_node", scans_registered=10, state="poor", lost=True)
    node.says("tracking is lost")
    assert DiagnosticStatus.ERROR in [status["level"] for status in rig.statuses("odometry_node")]

    rig.feed(driver, [corridor(index) for index in range(10, 14)])
    rig.status("odometry_node", scans_registered=14, state="tracking", lost=False)
