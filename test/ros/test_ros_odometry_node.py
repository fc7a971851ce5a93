from pathlib import Path

from ros_drive import assert_agrees, trajectory_of
from ros_rig import wait_for
from sensor_msgs.msg import PointCloud2

from ct_icp_core import Config
from ct_icp_core.inspection import StreamWatch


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
        assert node.log.count(found.text.split(" clouds: ")[-1]) == 1
    said = [status["message"] for status in rig.statuses("odometry_node")]
    assert all(any(found.text in message for message in said) for found in watch.findings())
    assert status["cloud_point_times"] == "none, so scans are rigid"
