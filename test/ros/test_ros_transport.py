import signal
import time

import pytest
from ros_drive import assert_agrees, trajectory_of
from ros_load import ON_A_STOCK_KERNEL, as_if_remote, busy_robot
from ros_rig import PERIOD, wait_for
from sensor_msgs.msg import LaserScan

from ct_icp_ros.runtime.messages import to_seconds
from ct_icp_ros.runtime.transport import LARGE_CLOUD_BYTES, buffer_advice, receive_buffer_limit


@pytest.fixture(scope="module")
def large_drive(record):
    return record("town", "ouster", beams=128, columns=1024, duration=1.6)


@pytest.mark.realtime
def test_large_clouds_at_ten_and_twenty_hertz_are_all_processed(rig, large_drive):
    if buffer_advice(LARGE_CLOUD_BYTES, receive_buffer_limit()):
        pytest.skip("net.core.rmem_max is too small for large best-effort clouds")
    assert len(large_drive.clouds[0]) > LARGE_CLOUD_BYTES
    rig.start("odometry_node")
    driver = rig.driver(large_drive.topic, reliable=False)
    # On a loaded machine the driver waits for the node, as the kernel holds only one such cloud.
    rig.at_rate(driver, large_drive.clouds[:6], 10, ahead=1)
    rig.at_rate(driver, large_drive.clouds[6:12], 20, ahead=1)
    rig.node.destroy_publisher(driver)
    rig.at_rate(rig.driver(large_drive.topic), large_drive.clouds[12:], 20)
    assert len(rig.odometry) == len(large_drive.clouds)
    assert_agrees(trajectory_of(rig.odometry), large_drive.offline)


def test_a_stock_kernels_small_buffer_is_named_with_its_remedy(rig, large_drive):
    node = rig.python("-c", ON_A_STOCK_KERNEL)
    rig.driver(large_drive.topic, reliable=False).publish(large_drive.clouds[0])
    node.says("run `sudo sysctl -w net.core.rmem_max=33554432`")


def test_a_wrong_topic_is_explained_and_a_late_driver_heard(rig, short_drive):
    rig.node.create_publisher(LaserScan, "/points", 1)
    rig.driver("/ouster/points", connect=False)
    node = rig.start("odometry_node", topic="points")
    advice = (
        "no PointCloud2 is published on /points; /points has sensor_msgs/msg/LaserScan; "
        "set topic:= to one of /ouster/points"
    )
    rig.status("odometry_node", advice)
    node.says_once(advice)

    rig.feed(rig.driver("/ct_icp/points", reliable=False), short_drive.clouds[:3], ahead=1)
    rig.driver("/ct_icp/points", connect=False)
    node.says("2 publishers share /ct_icp/points")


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
    assert status["state"] == "tracking"
    node.says_once("faster than they are processed")


@pytest.mark.realtime
def test_a_busy_clock_tf_and_map_cost_the_odometry_little(rig, short_drive):
    node = rig.start("odometry_node", use_sim_time=True, base_frame="base")
    driver = rig.driver(short_drive.topic)
    assert rig.fix("base", short_drive.frame, short_drive.offline.poses[0]).wait_for_all_acked()
    rig.status("odometry_node")
    rig.feed(driver, short_drive.clouds[:10])

    def listeners(topic):
        ends = rig.node.get_subscriptions_info_by_topic(topic)
        ours = [end for end in ends if end.node_name == "odometry_node"]
        return [end.qos_profile.reliability.name for end in ours]

    wait_for(lambda: listeners("/tf") == ["BEST_EFFORT"])  # The search for rivals, which samples.
    with busy_robot(rig):
        started, before = time.monotonic(), node.processor_seconds()
        time.sleep(20 * PERIOD)
        share = (node.processor_seconds() - before) / (time.monotonic() - started)
        rig.at_ten_hertz(driver, short_drive.clouds[10:25])
        assert listeners("/clock") == ["BEST_EFFORT"] and not listeners("/ct_icp/map")
    assert share < 0.2
    assert_agrees(trajectory_of(rig.odometry), short_drive.offline)


def test_slam_on_another_host_gets_every_scan_and_a_users_profile_is_kept(rig, short_drive):
    with as_if_remote(rig):
        odometry = rig.start("odometry_node")
    slam = rig.start("slam_node")
    driver = rig.driver(short_drive.topic)
    rig.feed(driver, short_drive.clouds[:15])
    rig.status("slam_node", scans_received=15, scans_lost=0)
    assert next(rig.statuses("odometry_node"))["dds_set_up"] == "user"
    with open(f"/proc/{odometry.pid}/maps") as maps:
        assert "/dev/shm/fast" not in maps.read()

    slam.stop(signal.SIGKILL)  # As when a cable is pulled: DDS hears no goodbye.
    rig.feed(driver, short_drive.clouds[15:])
    assert_agrees(trajectory_of(rig.odometry), short_drive.offline)
