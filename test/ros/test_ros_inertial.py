"""An IMU and wheels, over DDS."""

import json

import numpy as np
import pytest
from commands import ct_icp, summary_in
from nav_msgs.msg import Odometry
from ros_drive import assert_agrees, trajectory_of
from ros_rig import wait_for
from sensor_msgs.msg import Imu

from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import inverse
from ct_icp_core.sensors.aids import imu_message
from ct_icp_core.simulation import make_simulation
from ct_icp_core.simulation.riders import IMUS, Riders


@pytest.fixture(scope="module")
def ride(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ride")
    simulation = make_simulation("two_wheeler", beams=16, columns=400, duration=6.0)
    simulation.write_bag(folder, riders=Riders(imu=IMUS["awkward"], wheel_scale=1.03))
    return folder


@pytest.mark.realtime
def test_a_replay_gives_the_poses_of_a_run_and_more_between_them(rig, ride):
    node = rig.start("odometry_node", wheel_topic="/wheels")
    fast = rig.listen(Odometry, "/ct_icp/odometry_fast", 2000)
    offline = rig.folder / "offline"
    assert ct_icp("run", ride / "bag", "--out", offline, "--set", "wheel_topic=/wheels")[0] == 0
    rig.status("odometry_node")
    player = rig.cli("play", ride / "bag")
    status = rig.status("odometry_node", imu_used=True, wheels_used=True)
    assert (player.wait(), status["imu_topic"], status["imu_turn_unit"]) == (0, "/imu", "deg")
    wait_for(lambda: len(rig.odometry) == summary_in(offline)["scans_registered"])
    node.says("IMU found: in degrees/s and g")
    assert_agrees(trajectory_of(rig.odometry), read_trajectory(offline / "odometry.tum"))

    between, truth = trajectory_of(fast[-400:]), read_trajectory(ride / "truth.tum")
    assert np.median(np.diff(between.times)) == pytest.approx(0.005, abs=0.001)
    assert (np.diff(between.times) > 0).all()
    ways = [inverse(p[0]) @ p for p in (between.poses, truth.at(between.times))]
    assert abs(ways[0] - ways[1]).max() < 0.05


def test_a_broken_imu_stalls_no_scan(rig, short_drive):
    node, imu = rig.start("odometry_node"), rig.node.create_publisher(Imu, "/imu", 100)
    rig.listen(Odometry, "/ct_icp/odometry_fast")
    driver = rig.driver("/points")
    wait_for(imu.get_subscription_count)
    for index in range(10):
        sample = imu_message("/imu", "imu", 10**9 + index, [np.nan, 0, 0, 0, 0, 1e300]).cdr
        for cdr in (sample, sample[:40]):
            imu.publish(cdr)
        rig.feed(driver, [short_drive.clouds[index]], ahead=1)
    node.says("the IMU sends NaN")
    assert node.stop() == 0 and "Traceback" not in node.log


def test_inspect_hears_them_live(rig, ride):
    rig.cli("play", ride / "bag", "--wait", 60)
    inspection = rig.cli("inspect", "--seconds", 2, "--json")
    assert inspection.wait() == 0
    facts = json.loads(inspection.log[inspection.log.index("{") :])["streams"][0]["facts"]
    assert facts["IMU"].startswith("/imu at") and "/wheels" in facts["wheels"]
