"""Replays as `ros2 bag play` makes them: at once, in laps, and with whatever was recorded."""

import signal
from dataclasses import replace
from uuid import uuid4

import numpy as np
import pytest
import rclpy
import yaml
from nav_msgs.msg import Path
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from ros_drive import assert_agrees, pose_of, stamped, trajectory_of
from ros_rig import PATIENCE, wait_for
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32MultiArray
from tf2_msgs.msg import TFMessage

from ct_icp_core import Slam
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_ros.launching.plan import make_plan
from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.messages import latched, make_stamp, to_seconds
from ct_icp_ros.tf import TransformTree
from ct_icp_ros.tf.rewinds import RewindGuard

LINK = f"/ct_icp/{link.TOPIC}"


@pytest.fixture
def player(rig):
    node = rclpy.create_node("rosbag2_player", context=rig.node.context)
    yield node
    node.destroy_node()


def start_both(rig, **parameters):
    nodes = [rig.start(name, **parameters) for name in ("odometry_node", "slam_node")]
    rig.status("slam_node", run=1)
    return nodes


def test_a_recording_of_our_own_topics_is_ignored_and_named(rig, player, short_drive):
    odometry, slam = start_both(rig)
    driver = rig.driver(short_drive.topic)
    recorded = rig.listen(Float32MultiArray, LINK, latched(100))
    rig.feed(driver, short_drive.clouds[:10])
    wait_for(lambda: recorded and link.decode(recorded[-1]).scans_sent == 10)
    of_this_node = [update for update in map(link.decode, list(recorded)) if update.scan]
    of_another = [replace(update, session=uuid4().hex) for update in of_this_node]

    old_link = player.create_publisher(Float32MultiArray, LINK, latched(100))
    player.create_publisher(TFMessage, "/tf", 10)
    wait_for(lambda: old_link.get_subscription_count() == 2)
    for cloud, *old in zip(short_drive.clouds[10:20], of_this_node, of_another, strict=True):
        rig.feed(driver, [cloud])
        for update in old:
            old_link.publish(link.encode(update))
    rig.status("slam_node", run=1, scans_received=20, scans_lost=0, messages_ignored=20)
    slam.says("that come from a recording, not the live odometry")
    odometry.says("old transforms on /tf fight the live ones; play it without them")
    assert slam.stop() == 0
    assert not list(rig.out.glob("run_*"))
    assert_agrees(read_trajectory(rig.out / "trajectory.tum"), short_drive.offline)


def test_a_recorded_transform_with_our_own_stamp_is_named(rig, player, short_drive):
    odometry = rig.start("odometry_node")
    rig.feed(rig.driver(short_drive.topic), short_drive.clouds[:3])
    old = wait_for(lambda: rig.transforms("odom"))[-1]
    old.transform.translation.x += 0.01
    publisher = player.create_publisher(TFMessage, "/tf", 10)
    message = TFMessage(transforms=[old])
    wait_for(lambda: publisher.publish(message) or "a recording also plays" in odometry.log)
    assert "--remap /tf:=/recorded_tf" in odometry.log


def test_a_clock_that_flaps_makes_few_folders_and_costs_no_long_run(rig, short_drive):
    _, slam = start_both(rig, max_runs=3, close_loops=False)
    driver = rig.driver(short_drive.topic)
    lengths = [2, 2, 6, 2, 3]
    for run, length in enumerate(lengths):
        clouds = [stamped(short_drive.clouds[i], 1000 - 10 * run + i / 10) for i in range(7)]
        if run:
            driver.publish(clouds[0])  # It takes two scans to tell a rewind.
        rig.feed(driver, clouds[1 : 1 + length])
    rig.status("slam_node", run=len(lengths), scans_received=3)
    assert slam.stop() == 0
    saved = {file.parent.name: len(read_trajectory(file)) for file in rig.out.rglob("traj*.tum")}
    assert saved == {rig.out.name: 2, "run_2": 3, "run_3": 6}
    assert not list(rig.out.rglob("map_earlier*"))
    assert "raise max_runs to keep more" in slam.log


def test_each_lap_of_a_loop_gives_a_valid_tree(rig, short_drive):
    odometry, slam = start_both(rig, use_sim_time=True)
    driver = rig.driver(short_drive.topic)
    clock = rig.node.create_publisher(Clock, "/clock", 10)
    heard = rig.listen(TFMessage, "/tf")
    wait_for(lambda: clock.get_subscription_count() == 2)
    times, clouds = short_drive.offline.times, short_drive.clouds

    def set_clock(seconds):
        """Best effort has no receipt, so it is sent until both nodes have had a turn."""
        for node in ("odometry_node", "slam_node"):
            clock.publish(Clock(clock=make_stamp(seconds)))
            rig.status(node)

    set_clock(times[20])
    rig.feed(driver, clouds[:20])
    rig.status("slam_node", scans_received=20)
    set_clock(times[0])
    heard.clear()  # As every listener does now.
    rig.feed(driver, clouds[20:22])  # They were still waiting when the lap ended.
    rig.status("slam_node", scans_received=22)
    driver.publish(clouds[0])
    rig.feed(driver, clouds[1:8])
    rig.status("slam_node", run=2, scans_received=7)

    stamps = [to_seconds(t.header.stamp) for message in list(heard) for t in message.transforms]
    assert max(stamps) < times[7] + 0.21
    tree = TransformTree()
    for message in list(heard):
        tree.add(message, static=False)
    for message in rig.odometry[-7:]:
        pose = tree.lookup("map", short_drive.frame, to_seconds(message.header.stamp))
        np.testing.assert_allclose(pose, pose_of(message), atol=1e-4)

    late = rclpy.create_node("late", context=rig.node.context)
    late.create_subscription(TFMessage, "/tf", lambda _: None, 10)
    heard.clear()
    assert wait_for(lambda: heard)[0].transforms[0].header.frame_id == "map"
    late.destroy_node()
    assert "Traceback" not in odometry.log + slam.log


@pytest.mark.parametrize("offset", [0.0, -900.0])
def test_a_long_backlog_stays_out_of_the_next_lap(rig, player, offset):
    """`offset` is that of the sensor's stamps from the recorder's clock."""
    guard = RewindGuard(player)
    clock = rig.node.create_publisher(Clock, "/clock", 10)

    def admits(now, stamp):
        def heard():
            clock.publish(Clock(clock=make_stamp(now)))
            guard._read_clock()
            return guard.clock == now

        wait_for(heard)
        return guard.admits(stamp + offset)

    assert admits(1000, 1000) and admits(1050, 1030)  # The node has fallen 20 s behind.
    assert not any(admits(1001, stamp) for stamp in (1031, 1040, 1050))
    assert admits(1002, 1000) and admits(1003, 1003)
    assert not admits(990, 1004) and admits(991, 1010)  # These stamps are not the clock's.


def test_the_first_path_is_no_empty_one_before_any_transform(rig, short_drive):
    paths = rig.listen(Path, "/ct_icp/path")
    rig.start("odometry_node")
    wait_for(lambda: rig.node.count_publishers("/ct_icp/path"))
    rig.status("odometry_node")
    rig.feed(rig.driver(short_drive.topic), short_drive.clouds[:3])
    assert wait_for(lambda: paths)[0].poses


def test_a_saved_map_comes_back_to_a_listener_that_has_forgotten_it(rig, short_drive):
    mapper = Slam()
    for result in short_drive.results[:10]:
        mapper.add(result)
    mapper.save(rig.folder / "site")
    rig.start("slam_node", map=rig.folder / "site", mode="localization")
    shown = rig.listen(PointCloud2, "/ct_icp/map", latched())
    first = wait_for(lambda: shown)[0]
    shown.clear()
    assert first.width > 1000 and wait_for(lambda: shown)[0] == first


@pytest.mark.parametrize("named", [True, False])
def test_no_first_scan_is_lost_and_the_end_is_no_fault(rig, player, short_drive, named):
    node = rig.start("odometry_node", **({"topic": short_drive.topic} if named else {}))
    rig.status("odometry_node")
    if named:  # It listens already, so the player need not wait at all.
        wait_for(lambda: player.count_subscribers(short_drive.topic) == 2)
    publisher = player.create_publisher(PointCloud2, short_drive.topic, 10)
    if not named:  # It listens before it has chosen, and keeps what it hears.
        wait_for(publisher.get_subscription_count)
    for cloud in short_drive.clouds[:5]:
        publisher.publish(cloud)
    rig.status("odometry_node", scans_received=5, scans_registered=5)
    assert_agrees(trajectory_of(rig.odometry), short_drive.offline)

    node.says("is paused, or has come to a gap")
    player.destroy_publisher(publisher)
    node.says(f"the replay of {short_drive.topic} has ended")
    assert rig.status("odometry_node", publishers=0)["message"] == "tracking"
    assert not [words for words in ("check the", "deprecated") if words in node.log]


def test_clouds_that_come_while_the_topic_is_being_chosen_are_kept(rig, short_drive):
    driver = rig.driver(short_drive.topic, connect=False)
    node = rig.start("odometry_node")
    wait_for(driver.get_subscription_count)
    node.send_signal(signal.SIGSTOP)
    for cloud in short_drive.clouds[:5]:
        driver.publish(cloud)
    node.send_signal(signal.SIGCONT)
    rig.status("odometry_node", scans_registered=5)


def test_localhost_only_sets_off_no_warning(rig):
    rig.environment.update(ROS_LOCALHOST_ONLY="1")
    code = (
        "import os; from ct_icp_ros.runtime.transport import large_cloud_transport\n"
        "with large_cloud_transport():\n"
        "    import rclpy; rclpy.init(); rclpy.create_node('quiet')\n"
        "    print(repr(os.environ.get('ROS_LOCALHOST_ONLY', '')))"
    )
    process = rig.python("-c", code)
    assert process.wait(PATIENCE) == 0
    assert process.log == "''\n"  # Any other value makes Jazzy warn.


def test_a_dump_of_the_parameters_loads_again(rig):
    def dump(node):
        def call(service, kind, **request):
            return rig.call(f"{node}/{service}", kind.Request(**request), kind)

        names = call("list_parameters", ListParameters).result.names
        values = call("get_parameters", GetParameters, names=names).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    start_both(rig, max_range=61, profile="driving")
    dumps = {node: dump(node) for node in ("/ct_icp/odometry_node", "/ct_icp/slam_node")}
    file = rig.folder / "dump.yaml"
    for node, values in dumps.items():
        added = {"qos_overrides": {"/tf": {"publisher": {"depth": 100}}}}
        with file.open("a") as stream:
            yaml.dump({node: {"ros__parameters": values | added}}, stream)
    assert make_plan({"config": str(file)}, slam=True).parameters["out"] == str(rig.out)

    ways = {"a": ["-p", f"config:={file}"], "b": ["--params-file", rig.folder / "b.yaml"]}
    ways["b"][1].write_text(file.read_text().replace("/ct_icp/", "/b/"))
    for name, words in ways.items():
        rig.start("odometry_node", "-r", f"__ns:=/{name}", *words)
    for name in ways:
        loaded = dump(f"/{name}/odometry_node") | {"config": ""}
        assert loaded.items() >= dumps["/ct_icp/odometry_node"].items()
