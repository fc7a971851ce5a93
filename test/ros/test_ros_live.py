import signal

import numpy as np
import pytest
import yaml
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.serialization import serialize_message
from ros_drive import assert_agrees, at_base, trajectory_of
from ros_rig import PATIENCE, wait_for
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32MultiArray
from tf2_msgs.msg import TFMessage

from ct_icp_core.cli import main
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import make_pose
from ct_icp_core.recordings import replay_messages
from ct_icp_ros.launching.plan import RVIZ_TOPICS, rviz_file
from ct_icp_ros.runtime.messages import latched, make_header, to_seconds, transform_message

DISPLAY_TYPES = {
    "rviz_default_plugins/PointCloud2": "sensor_msgs/msg/PointCloud2",
    "rviz_default_plugins/Odometry": "nav_msgs/msg/Odometry",
    "rviz_default_plugins/Path": "nav_msgs/msg/Path",
    "rviz_default_plugins/MarkerArray": "visualization_msgs/msg/MarkerArray",
    "rviz_default_plugins/Map": "nav_msgs/msg/OccupancyGrid",
    "rviz_default_plugins/Image": "sensor_msgs/msg/Image",
}


def with_mount(drive, base_from_sensor, path, with_our_topics=False):
    mount = transform_message(make_header(0.0, "base"), drive.frame, base_from_sensor)
    store = get_typestore(Stores.ROS2_HUMBLE)
    with Writer(path, version=8) as bag:
        static = bag.add_connection("/tf_static", "tf2_msgs/msg/TFMessage", typestore=store)
        clouds = bag.add_connection(drive.topic, "sensor_msgs/msg/PointCloud2", typestore=store)
        bag.write(static, 0, serialize_message(TFMessage(transforms=[mount])))
        if with_our_topics:
            for topic, message, kind in (
                ("/tf", TFMessage(transforms=[mount]), "tf2_msgs/msg/TFMessage"),
                ("/ct_icp/registered_scans", Float32MultiArray(), "std_msgs/msg/Float32MultiArray"),
            ):
                connection = bag.add_connection(topic, kind, typestore=store)
                bag.write(connection, 0, serialize_message(message))
        for message in replay_messages(drive.bag):
            bag.write(clouds, message.time_ns, message.cdr)
    return path


def assert_rviz_matches_the_publishers(node):
    displays = yaml.safe_load(rviz_file().read_text())["Visualization Manager"]["Displays"]
    displays = {display["Topic"]["Value"]: display for display in displays if "Topic" in display}
    assert set(displays) == {f"/ct_icp/{name}" for name in RVIZ_TOPICS}
    for topic, display in displays.items():
        (publisher,) = wait_for(lambda topic=topic: node.get_publishers_info_by_topic(topic))
        assert publisher.topic_type == DISPLAY_TYPES[display["Class"]]
        asked = {
            key: str(value).upper().replace(" ", "_") for key, value in display["Topic"].items()
        }
        assert publisher.qos_profile.reliability == ReliabilityPolicy[asked["Reliability Policy"]]
        assert publisher.qos_profile.durability == DurabilityPolicy[asked["Durability Policy"]]


def test_play_feeds_live_and_ctrl_c_saves(rig, short_drive):
    base_from_sensor = make_pose(np.diag([-1.0, -1.0, 1.0]), np.array([1.0, 0.0, 2.0]))
    bag = with_mount(short_drive, base_from_sensor, rig.folder / "bag")
    clock = rig.listen(Clock, "/clock")
    rig.listen(PointCloud2, "/ct_icp/scan")
    static = rig.listen(TFMessage, "/tf_static", latched(10))
    play = rig.cli("play", bag, "--rate", 2, "--wait", PATIENCE)
    wait_for(lambda: rig.node.count_publishers("/clock"))
    live = rig.cli("live", f"out:={rig.out}", "base_frame:=base", "queue_size:=50")
    assert play.wait(PATIENCE) == 0
    assert play.log == "Played 40 clouds.\n"
    rig.status("slam_node", scans_received=40)
    assert_rviz_matches_the_publishers(rig.node)
    view = yaml.safe_load(rviz_file().read_text())["Visualization Manager"]["Views"]["Current"]
    parents = {t.child_frame_id: t.header.frame_id for m in static for t in m.transforms}
    assert parents[view["Target Frame"]] == "base"
    assert_agrees(trajectory_of(rig.odometry), at_base(short_drive.offline, base_from_sensor))
    ticks = [to_seconds(message.clock) for message in clock]
    assert ticks == sorted(ticks)
    assert ticks[-1] == pytest.approx(short_drive.offline.times[-1], abs=0.01)

    assert live.stop(signal.SIGINT) == 0
    assert "Traceback" not in live.log
    trajectory = read_trajectory(rig.out / "trajectory.tum")
    assert len(trajectory) == 40
    assert_agrees(trajectory, short_drive.offline)
    report = (rig.out / "report.html").read_text()
    assert f"{short_drive.topic}, live" in report and "point times: " in report


@pytest.mark.parametrize("flag", ["--no-tf", "--tf"])
def test_play_warns_of_our_old_transforms_or_leaves_them_out(rig, short_drive, flag):
    bag = with_mount(short_drive, np.eye(4), rig.folder / "bag", with_our_topics=True)
    rig.listen(PointCloud2, short_drive.topic)
    play = rig.cli("play", bag, "--rate", 100, "--wait", PATIENCE, flag)
    assert play.wait(PATIENCE) == 0
    assert ("--no-tf" in play.log) == (flag == "--tf")
    wait_for(lambda: bool(rig.transforms("base")) == (flag == "--tf"))


def test_live_replays_a_bag_in_its_own_namespace(rig, short_drive):
    live = rig.cli("live", f"bag:={short_drive.bag}", "namespace:=robot/front", "queue_size:=50")
    rig.status("robot: front: slam_node", scans_received=40)
    live.says("The recording has ended")
    assert live.stop(signal.SIGTERM) == 0
    assert len(read_trajectory(rig.folder / "out/robot/front/trajectory.tum")) == 40


def test_live_stops_if_its_bag_is_unreadable(rig):
    (rig.folder / "notes.txt").write_text("no recording")
    live = rig.cli("live", "bag:=notes.txt")
    assert live.wait(PATIENCE) == 2
    assert "notes.txt is not a recording" in live.log
    assert "Traceback" not in live.log


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["live", "topic=/points"], "name:=value"),
        (["live", "mode:=localization"], "needs a saved map"),
        (["play", "missing.bag"], "does not exist"),
        (["play", "missing.bag", "--rate", "0"], "--rate"),
    ],
)
def test_bad_usage_is_refused_in_one_line(capsys, arguments, cause):
    with pytest.raises(SystemExit) as outcome:
        main(arguments)
    assert outcome.value.code == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
