"""Saved maps over DDS: saving on the way, a power cut, and localising afterwards."""

import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from ros_drive import points_of, pose_of
from ros_rig import wait_for
from scipy.spatial import KDTree
from sensor_msgs.msg import PointCloud2

from ct_icp_core import SavedMap, Slam
from ct_icp_core.geometry import transform_points, yaw_pose
from ct_icp_ros.runtime.messages import latched, make_header, pose_message

MOUNT = yaw_pose(np.pi, np.array([-1.0, 0.3, 1.8]))
OTHER_MOUNT = yaw_pose(0.5, np.array([0.4, 0.0, 1.2]))


@pytest.fixture(scope="module")
def drive(record):
    return record("loop", duration=11.0, columns=360)


def start(rig, drive, mount, **parameters):
    rig.start("odometry_node", base_frame="base")
    slam = rig.start("slam_node", **parameters)
    driver = rig.driver(drive.topic)
    rig.status("slam_node", run=1)
    assert rig.fix("base", drive.frame, mount).wait_for_all_acked()
    rig.status("odometry_node")
    return slam, driver


def offline_map(drive, folder, scans):
    slam = Slam()
    slam.world_from_origin = MOUNT
    for result in drive.results[:scans]:
        slam.add(result)
    slam.save(folder)
    return SavedMap(folder)


def test_a_power_cut_costs_the_latest_submap_and_the_restart_nothing(rig, drive):
    earlier = offline_map(drive, rig.out / "map", 10)
    slam, driver = start(rig, drive, MOUNT, submap_length=20.0)
    rig.feed(driver, drive.clouds)
    submaps = int(rig.status("slam_node", scans_received=len(drive.clouds))["submaps"])
    slam.stop(signal.SIGKILL)
    saved = SavedMap(rig.out / "map")
    assert len(saved.entries) >= submaps - 1 >= 3
    np.testing.assert_allclose(saved.world_from_map, MOUNT, atol=1e-9)
    assert saved.cloud(1000).intensity is not None
    assert SavedMap(rig.out / "map_earlier_1").manifest == earlier.manifest


def test_another_robot_localises_in_the_frame_that_the_map_was_made_in(rig, drive):
    saved = offline_map(drive, rig.folder / "site", len(drive.results))
    slam, driver = start(rig, drive, OTHER_MOUNT, map=saved.path, mode="localization")
    sent = rig.listen(PointCloud2, "/ct_icp/map", latched())
    (cloud,) = wait_for(lambda: sent)
    scan = transform_points(MOUNT @ drive.results[50].end, drive.results[50].points)
    assert np.median(KDTree(points_of(cloud)).query(scan)[0]) < 0.3
    expected = MOUNT @ drive.offline.poses @ np.linalg.inv(OTHER_MOUNT)

    def assert_localised(last):
        rig.status("slam_node", state="localized", scans_received=last - 49)
        through_tf = pose_of(rig.transforms("map")[-1]) @ pose_of(rig.transforms("odom")[-1])
        np.testing.assert_allclose(through_tf, expected[last], atol=0.1)

    rig.feed(driver, drive.clouds[50:54])
    rig.status("slam_node", "not localised yet", state="searching", scans_received=4)
    assert not rig.transforms("map")
    rig.feed(driver, drive.clouds[54:90])
    assert_localised(89)

    hints = rig.node.create_publisher(PoseWithCovarianceStamped, "/initialpose", 1)
    wait_for(hints.get_subscription_count)
    hint = PoseWithCovarianceStamped(header=make_header(0.0, "odom"))
    hint.pose.pose = pose_message(expected[89] @ yaw_pose(0.3, np.array([2.0, -1.0, -1.0])))
    hints.publish(hint)
    slam.says("give it in 'map'")
    hint.header.frame_id = "map"
    hints.publish(hint)
    slam.says("searching near")
    rig.feed(driver, drive.clouds[90:92])
    rig.status("slam_node", state="searching", scans_received=42)
    rig.feed(driver, drive.clouds[92:100])
    assert_localised(99)

    assert slam.stop() == 0
    assert (rig.out / "trajectory.tum").stat().st_size and not (rig.out / "map").exists()
    assert SavedMap(saved.path).manifest == saved.manifest
