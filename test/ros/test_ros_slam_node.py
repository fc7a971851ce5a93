import json
import signal

import numpy as np
from nav_msgs.msg import Path
from ros_drive import assert_agrees, points_of, pose_of, trajectory_of
from ros_rig import wait_for
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Image, PointCloud2
from std_msgs.msg import Float32MultiArray
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ct_icp_core import Config, Slam, Trajectory
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import inverse, make_pose, transform_points
from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.messages import latched, make_header, to_seconds, transform_message

BASE_FROM_SENSOR = make_pose(
    Rotation.from_euler("xyz", [5, -12, 180], degrees=True).as_matrix(), np.array([-1.0, 0.3, 1.8])
)


def start_both(rig, drive, **parameters):
    nodes = [rig.start(name, **parameters) for name in ("odometry_node", "slam_node")]
    driver = rig.driver(drive.topic)
    rig.status("slam_node", run=1)
    return *nodes, driver


def in_level_map(slam, path):
    """The base's path. By this mount the base leans, and the map does not."""
    assert slam.summary()["up_from"] == "ground"
    return Trajectory(path.times, slam.world_from_map @ path.poses @ inverse(BASE_FROM_SENSOR))


def saved(folder):
    return read_trajectory(folder / "trajectory.tum")


def test_a_loop_closes_as_it_does_offline_and_no_scan_is_lost(rig, record):
    config = Config(motion_model="rigid")  # It drifts, so that the loop has much to correct.
    parameters = {"motion_model": "rigid", "base_frame": "base", "published_map_points": 50_000}
    _, slam = (rig.start(name, **parameters) for name in ("odometry_node", "slam_node"))
    drive = record("demo", config=config, columns=360)
    offline = Slam(config)
    offline.world_from_origin = BASE_FROM_SENSOR
    closing = [index for index, result in enumerate(drive.results) if offline.add(result)]
    assert closing
    offline.flush()
    expected = in_level_map(offline, offline.trajectory())

    driver = rig.driver(drive.topic)
    rig.status("slam_node", run=1)
    assert rig.fix("base", drive.frame, BASE_FROM_SENSOR).wait_for_all_acked()
    rig.status("odometry_node")
    paths = rig.listen(Path, "/ct_icp/corrected_path", latched())
    begin, end = closing[0] - 10, closing[0] + 30
    rig.feed(driver, drive.clouds[:begin])
    rig.at_ten_hertz(driver, drive.clouds[begin:end])
    rig.feed(driver, drive.clouds[end:])
    everything = {"scans_received": len(drive.clouds), "scans_dropped": 0}
    rig.status("odometry_node", **everything)
    # The last submap is closed by the silence alone.
    rig.status("slam_node", **everything, submaps=offline.submap_count, loops=len(offline.loops))
    assert rig.call("/ct_icp/save_map").success
    rig.status("slam_node")

    late = {
        name: rig.listen(kind, f"/ct_icp/{name}", latched())
        for name, kind in [
            ("corrected_path", Path),
            ("map", PointCloud2),
            ("loops", MarkerArray),
            ("elevation", Image),
        ]
    }
    path, cloud, markers, image = (wait_for(lambda sent=sent: sent)[-1] for sent in late.values())
    assert path.header.frame_id == cloud.header.frame_id == "map"
    assert len(path.poses) == len(drive.clouds)
    assert_agrees(trajectory_of(path.poses), expected, 0.05)
    assert any(0 < len(earlier.poses) < begin for earlier in paths)

    map_from_odom = rig.transforms("map")[-1]
    assert map_from_odom.child_frame_id == "odom"
    assert to_seconds(map_from_odom.header.stamp) > expected.times[-1]
    through_tf = pose_of(map_from_odom) @ pose_of(rig.transforms("odom")[-1])
    np.testing.assert_allclose(through_tf, pose_of(path.poses[-1]), atol=1e-3)
    assert np.linalg.norm(through_tf[:3, 3] - pose_of(rig.odometry[-1])[:3, 3]) > 0.1

    assert 10_000 < cloud.width <= 50_000
    scan = transform_points(through_tf @ BASE_FROM_SENSOR, drive.results[-1].points)
    assert np.median(KDTree(points_of(cloud)).query(scan)[0]) < 0.8
    assert len(markers.markers[0].points) == 2 * len(offline.loops)
    assert (image.height, image.width) == offline.elevation_image.shape
    assert_agrees(saved(rig.out), offline.trajectory(), 0.05)
    assert slam.stop() == 0


def test_slam_may_start_late_stall_die_and_come_back(rig, short_drive):
    rig.start("odometry_node")
    driver = rig.driver(short_drive.topic)
    rig.feed(driver, short_drive.clouds[:5])
    slam = rig.start("slam_node")
    rig.status("slam_node", scans_received=5)
    slam.send_signal(signal.SIGSTOP)
    rig.feed(driver, short_drive.clouds[5:15])
    slam.send_signal(signal.SIGCONT)
    rig.status("slam_node", scans_received=15, scans_lost=0)
    assert rig.call("/ct_icp/save_map").success
    slam.stop(signal.SIGKILL)

    rig.feed(driver, short_drive.clouds[15:])
    assert_agrees(trajectory_of(rig.odometry), short_drive.offline)
    slam = rig.start("slam_node")
    rig.status("slam_node", scans_received=40)
    assert slam.stop(signal.SIGTERM) == 0
    assert (len(saved(rig.out)), len(saved(rig.out / "run_2"))) == (15, 40)
    assert_agrees(saved(rig.out / "run_2"), short_drive.offline, 1e-5)


def test_each_fresh_start_saves_the_run_so_far(rig, short_drive):
    clouds = short_drive.clouds
    odometry, slam, driver = start_both(rig, short_drive)
    paths = rig.listen(Path, "/ct_icp/corrected_path", latched())
    rig.feed(driver, clouds[:12])
    wait_for(lambda: paths and len(paths[-1].poses) == 12)

    assert rig.call("/ct_icp/reset").success
    wait_for(lambda: not paths[-1].poses)
    rig.feed(driver, clouds[12:30])
    np.testing.assert_allclose(pose_of(rig.odometry[12]), np.eye(4), atol=1e-9)

    driver.publish(clouds[0])  # One stale scan could be an accident; the next shows a rewind.
    rig.feed(driver, clouds[1:6])
    rig.status("slam_node", run=3, scans_received=5)

    assert odometry.stop() == 0
    rig.start("odometry_node")
    rig.status("slam_node", run=1, scans_received=0)
    rig.status("odometry_node", scans_received=0, reliability="reliable")
    rig.feed(driver, clouds[:7])
    assert slam.stop(signal.SIGINT) == 0

    folders = [rig.out, *(rig.out / f"run_{number}" for number in (2, 3, 4))]
    assert [len(saved(folder)) for folder in folders] == [12, 18, 5, 7]
    for folder in folders:
        summary = json.loads((folder / "summary.json").read_text())
        assert summary["scans_registered"] == len(saved(folder))
        assert summary["odometry_ms_mean"] > 0
        assert (folder / "map.pcd").stat().st_size > 1000


def test_a_run_that_cannot_be_written_is_kept_for_the_next_save(rig, short_drive):
    _, slam, driver = start_both(rig, short_drive)
    rig.out.write_text("a file is in the way")
    rig.feed(driver, short_drive.clouds[:8])
    assert rig.call("/ct_icp/reset").success
    rig.status("slam_node", run=2)
    refusal = rig.call("/ct_icp/save_map")
    assert not refusal.success and str(rig.out) in refusal.message

    rig.out.unlink()
    assert slam.stop() == 0
    assert len(saved(rig.out)) == 8


def test_an_empty_run_leaves_earlier_output_alone(rig):
    rig.out.mkdir()
    (rig.out / "trajectory.tum").write_text("earlier")
    slam = rig.start("slam_node")
    stray = rig.node.create_publisher(Float32MultiArray, f"/ct_icp/{link.TOPIC}", latched())
    stray.publish(Float32MultiArray(data=[1.0]))
    slam.says("ignored a message")
    rig.status("slam_node")
    assert not rig.call("/ct_icp/save_map").success
    assert slam.stop() == 0
    assert {file.name: file.read_text() for file in rig.out.iterdir()} == {
        "trajectory.tum": "earlier"
    }


def test_map_to_odom_is_right_against_the_wheels(rig, short_drive):
    offline = Slam()
    offline.world_from_origin = BASE_FROM_SENSOR
    for result in short_drive.results:
        offline.add(result)
    expected = in_level_map(offline, short_drive.offline)
    elsewhere = make_pose(Rotation.from_euler("z", 1.0).as_matrix(), np.array([30.0, -7.0, 0.0]))
    slipping = expected.poses.copy()
    slipping[:, :3, 3] *= 1.2
    wheels = Trajectory(expected.times, elsewhere @ slipping)

    *_, driver = start_both(rig, short_drive, base_frame="base", publish_odom_tf=False)
    assert rig.fix("base", short_drive.frame, BASE_FROM_SENSOR).wait_for_all_acked()
    rig.status("odometry_node")
    rig.feed(driver, short_drive.clouds)
    rig.status("slam_node", "no transform from 'odom' to 'base'", scans_received=40)
    assert not rig.transforms("odom") and not rig.transforms("map")

    # At times of their own, and lagging: the last scan that they cover is the fourth from the end.
    times = np.arange(expected.times[0] + 0.007, expected.times[-3], 0.02)
    publisher = rig.node.create_publisher(TFMessage, "/tf", 10)
    wait_for(lambda: publisher.get_subscription_count() == 2)  # The SLAM node and the rig.
    transforms = [
        transform_message(make_header(time, "odom"), "base", pose)
        for time, pose in zip(times, wheels.at(times), strict=True)
    ]
    publisher.publish(TFMessage(transforms=transforms))
    map_from_odom = pose_of(wait_for(lambda: rig.transforms("map"))[-1])
    error = inverse(expected.poses[-4]) @ map_from_odom @ wheels.poses[-4]
    np.testing.assert_allclose(error, np.eye(4), atol=0.01)
