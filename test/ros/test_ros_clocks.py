import numpy as np
from nav_msgs.msg import Odometry
from ros_drive import stamped, trajectory_of
from ros_rig import wait_for
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from ct_icp_ros.runtime.messages import make_stamp, to_seconds

STANDSTILL = 40
"""The scan that follows the corner's stop."""


def errors(messages, drive, indices):
    return np.linalg.norm(
        trajectory_of(messages).positions - drive.truth.positions[indices], axis=1
    )


def test_a_quarter_of_the_scans_lost_in_a_turn_are_bridged_and_counted(rig, corner):
    lost = {8, 12, 13, 18, 19, 20, 24, 28, 29, 33, 47, 51, 52, 57, 58, 59, 63, 67, 68, 72}
    kept = sorted(set(range(80)) - lost)
    node = rig.start("odometry_node")
    rig.feed(rig.driver(corner.topic), [corner.clouds[index] for index in kept])
    assert corner.truth.length > 20
    assert errors(rig.odometry, corner, kept).max() < 0.25
    rig.status("odometry_node", scans_missed=20, scans_registered=60, state="tracking")
    node.says_once("scans are missing")


def test_the_pose_carries_on_past_stale_scans_a_step_of_the_clock_and_a_pause(rig, corner):
    stamps = corner.offline.times.copy()
    stamps[:20] += 50.0 - stamps[0]  # Uptime, until the clock is set at full speed.
    stamps[STANDSTILL:] += 95.0
    clouds = list(map(stamped, corner.clouds, stamps))
    node = rig.start("odometry_node")
    driver = rig.driver(corner.topic)
    rig.feed(driver, clouds[:60])
    for stale in (clouds[59], clouds[5], stamped(clouds[60], stamps[59])):
        driver.publish(stale)
    rig.feed(driver, clouds[60:])

    np.testing.assert_allclose(trajectory_of(rig.odometry).times, stamps, rtol=0, atol=1e-3)
    assert errors(rig.odometry, corner, slice(None)).max() < 0.25
    rig.status("odometry_node", run=1, scans_skipped=3, scans_missed=0, scans_poor=0)
    node.says("the pose carries on")
    node.says("no newer than the one before")


def test_poses_and_warnings_appear_whatever_the_nodes_clock_says(rig, short_drive):
    """Two runs from time zero, as from a simulator that is reset: without /clock, then with it."""
    nodes, poses = {}, {}
    for name, choice in (("sim", True), ("wall", False)):
        nodes[name] = rig.start("odometry_node", "-r", f"__ns:=/{name}", use_sim_time=choice)
        poses[name] = rig.listen(Odometry, f"/{name}/odometry")
    driver = rig.driver(short_drive.topic, connect=False)
    for name in nodes:
        rig.status(f"{name}: odometry_node", "no clouds arrive", reliability="reliable")
    wait_for(lambda: driver.get_subscription_count() == 2)
    clock = rig.node.create_publisher(Clock, "/clock", 10)

    for run, count in ((1, 18), (2, 35)):  # It takes two scans to tell a reset from a stale one.
        for index, cloud in enumerate(short_drive.clouds[:18]):
            if run == 2:
                clock.publish(Clock(clock=make_stamp(1e6 + index)))
            driver.publish(stamped(cloud, index / 10))
        driver.publish(PointCloud2(header=poses["sim"][0].header) if run == 2 else PointCloud2())
        for name, node in nodes.items():
            wait_for(lambda name=name, count=count: len(poses[name]) == count)
            assert abs(to_seconds(poses[name][-1].header.stamp) - 1.7) < 1e-3
            node.says("fixed frame" if run == 2 else "skipped a cloud")
            status = rig.status(f"{name}: odometry_node", run=run, scans_registered=count)
            assert (status["stamp"] < 2) == (name == "sim")

    for name, node in nodes.items():
        found = trajectory_of(poses[name])
        assert np.abs(found.positions[:18] - short_drive.offline.positions[:18]).max() < 0.01
        np.testing.assert_allclose(found.poses[18], np.eye(4), atol=1e-9)
        node.says("a new run begins")
