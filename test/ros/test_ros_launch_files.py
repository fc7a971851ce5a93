"""These need the real launch system, which only a ROS installation has."""

from pathlib import Path

import pytest
from rcl_interfaces.srv import GetParameters
from ros_install import install_executables
from ros_rig import PATIENCE

from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_ros.runtime.settings import LaunchSettings

pytest.importorskip("launch_ros")
pytest.importorskip("ros2launch")

FILES = Path(__file__).resolve().parents[2] / "launch"
ROS2_LAUNCH = """
import sys
from ros2launch.api import launch_a_launch_file
sys.exit(launch_a_launch_file(launch_file_path=sys.argv[1], launch_file_arguments=sys.argv[2:]))
"""
TWO_SENSORS = """
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import AnyLaunchDescriptionSource

def generate_launch_description():
    sensors = [("namespace", "front")], [("namespace", "rear"), ("config", "rear.yaml")]
    return LaunchDescription([
        IncludeLaunchDescription(AnyLaunchDescriptionSource({file!r}), launch_arguments=arguments)
        for arguments in sensors
    ])
"""


@pytest.fixture
def launch(rig):
    """Launches this checkout's nodes, from a prefix laid out as colcon does it."""
    rig.environment = install_executables(rig.folder / "install", environment=rig.environment)
    return lambda file, *arguments: rig.python("-c", ROS2_LAUNCH, FILES / file, *arguments)


def test_slam_launch_replays_a_bag_and_saves_on_ctrl_c(rig, launch, short_drive):
    process = launch(
        "slam.launch.py", f"bag:={short_drive.bag}", f"out:={rig.out}", "max_range:=90"
    )
    rig.status("slam_node", scans_received=40)
    assert process.stop() == 0
    assert len(read_trajectory(rig.out / "trajectory.tum")) == 40


def test_odometry_launch_takes_the_file_under_the_arguments(rig, launch, short_drive):
    (rig.folder / "robot.yaml").write_text("odom_frame: from_file\ntopic: /elsewhere\n")
    arguments = ["config:=robot.yaml", f"topic:={short_drive.topic}", "base_fram:=x"]
    process = launch("odometry.launch.py", *arguments)
    rig.feed(rig.driver(short_drive.topic), short_drive.clouds[:3])
    assert rig.odometry[-1].header.frame_id == "from_file"
    assert "slam_node" not in rig.node.get_node_names()
    process.says("did you mean 'base_frame'?")


def test_the_defaults_of_one_include_do_not_override_the_next_ones_file(rig, launch):
    (rig.folder / "rear.yaml").write_text("odom_frame: rear_odom\n")
    robot = rig.folder / "robot.launch.py"
    robot.write_text(TWO_SENSORS.format(file=str(FILES / "odometry.launch.py")))
    launch(robot)
    for name, frame in (("front", "odom"), ("rear", "rear_odom")):
        request = GetParameters.Request(names=["odom_frame"])
        rig.status(f"{name}: odometry_node")
        reply = rig.call(f"/{name}/odometry_node/get_parameters", request, GetParameters)
        assert reply.values[0].string_value == frame


def test_a_missing_map_is_refused_before_anything_starts(launch):
    process = launch("slam.launch.py", "map:=somewhere")
    assert process.wait(PATIENCE) != 0
    assert "there is no map at" in process.log
    assert "process started" not in process.log


def test_every_argument_is_declared(rig, launch, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", rig.environment["AMENT_PREFIX_PATH"])
    from ct_icp_ros.launching.description import launch_description

    declared = launch_description(slam=True).get_launch_arguments()
    assert {argument.name for argument in declared} == set(LaunchSettings.model_fields)
