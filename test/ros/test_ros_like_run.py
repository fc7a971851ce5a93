"""One bag gives the same poses and warnings through `ct-icp run` and through the live nodes."""

from dataclasses import replace

import numpy as np
import pytest
from cloud_factory import cloud, scan_cloud, tf_message, write_bag
from commands import ct_icp, summary_in
from ros_drive import assert_agrees, trajectory_of
from ros_rig import wait_for
from tf2_msgs.msg import TFMessage

from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.recordings import replay_messages
from ct_icp_core.simulation import make_simulation
from ct_icp_ros.runtime.messages import latched

SAME = ("warnings", "notes", "scans_read", "scans_registered", "scans_skipped", "bad_clouds")


@pytest.fixture(scope="module")
def scans():
    return list(make_simulation("indoor", beams=16, columns=480, duration=6.0))


def publish(rig, bag):
    """The bag's own bytes, in their order."""
    static, driver = rig.node.create_publisher(TFMessage, "/tf_static", latched()), None
    for message in replay_messages(bag):
        if message.topic == "/tf_static":
            wait_for(static.get_subscription_count)
            static.publish(message.cdr)
            assert static.wait_for_all_acked()
        else:
            driver = driver or rig.driver(message.topic)
            driver.publish(message.cdr)
            assert driver.wait_for_all_acked()


def test_a_bag_with_faults_and_a_mount(rig, scans):
    """Scans are missing, stale, damaged, cut short and without times, and the sensor is covered."""
    clouds = [scan_cloud(scan) for scan in scans]
    clouds[12].data = clouds[12].data[:1000]
    clouds[20] = cloud(scans[20].points, scans[20].times.max())
    clouds[40:52] = [scan_cloud(scan, scan.points / 200) for scan in scans[40:52]]
    clouds = [*clouds[:8], clouds[7], *clouds[8:25], *clouds[28:]]
    mount = tf_message("base_link", "lidar", yaw_pose(2.0, np.array([-0.3, 0.1, 0.8])))
    messages = [("/tf_static", mount), *(("/points", message) for message in clouds)]
    bag, offline = write_bag(rig.folder / "bag", messages), rig.folder / "offline"

    options = {"base_frame": "base_link", "queue_size": 100}
    node, slam = rig.start("odometry_node", **options), rig.start("slam_node")
    assert ct_icp("run", bag, "--out", offline, "--base-frame", "base_link")[0] == 0
    expected = summary_in(offline)
    publish(rig, bag)
    rig.status("slam_node", scans_received=expected["scans_registered"])
    assert (node.stop(), slam.stop()) == (0, 0)

    live = summary_in(rig.out)
    assert {key: live[key] for key in SAME} == {key: expected[key] for key in SAME}
    for cause in ("missing", "no later", "too few for", "no time", "min_range", "saw too little"):
        assert any(cause in warning for warning in live["warnings"]), cause
    np.testing.assert_allclose(live["world_from_map"], expected["world_from_map"], atol=1e-9)
    for name in ("odometry.tum", "trajectory.tum", "trajectory.base.tum"):
        paths = read_trajectory(rig.out / name), read_trajectory(offline / name)
        assert len(paths[0]) == len(paths[1])
        assert_agrees(*paths)
    assert len(rig.odometry) == expected["scans_registered"]
    assert_agrees(trajectory_of(rig.odometry), read_trajectory(offline / "trajectory.base.tum"))


def test_a_narrow_first_cloud_is_not_held_for_long_and_slices_are_joined(rig, scans):
    def wedges(scan):
        for rows in np.array_split(np.argsort(scan.times, kind="stable"), 6):
            yield (
                "/points",
                scan_cloud(replace(scan, points=scan.points[rows], times=scan.times[rows])),
            )

    node = rig.start("odometry_node", queue_size=100)
    bag = write_bag(rig.folder / "bag", [part for scan in scans[:6] for part in wedges(scan)])
    driver, clouds = rig.driver("/points"), [message.cdr for message in replay_messages(bag)]
    rig.feed(driver, clouds[:1])
    for message in clouds[1:]:
        driver.publish(message)
    node.says("wedge of a turn")
    wait_for(lambda: trajectory_of(rig.odometry).times[-1] > scans[4].times.max())
    assert np.diff(trajectory_of(rig.odometry).times)[-3:] == pytest.approx(0.1, abs=0.005)
