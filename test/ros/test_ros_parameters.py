from pathlib import Path

import pytest
from nav_msgs import msg as nav_msgs
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from ros_drive import assert_agrees, trajectory_of
from ros_rig import PATIENCE, wait_for

from ct_icp_core import Config

EXAMPLE = Path(__file__).resolve().parents[2] / "config" / "nodes.yaml"


def test_parameters_are_layered_and_several_cloud_topics_are_listed(rig):
    drivers = [rig.driver(topic, connect=False) for topic in ("/left", "/right")]
    file = rig.folder / "robot.yaml"
    file.write_text("profile: driving\nmax_range: 70\nthreads: 3\nodom_frame: from_file\n")
    rig.start("odometry_node", "-r", "__ns:=/rear", config=file, max_range=60)
    rig.status("rear: odometry_node", "/left, /right; choose one with topic:=", topic="")
    wait_for(lambda: not any(driver.get_subscription_count() for driver in drivers))
    names = [*Config.model_fields, "odom_frame"]

    def call(service, kind, **request):
        return rig.call(f"/rear/odometry_node/{service}", kind.Request(**request), kind)

    values = map(
        parameter_value_to_python, call("get_parameters", GetParameters, names=names).values
    )
    found = dict(zip(names, values, strict=True))
    expected = Config.profile("driving", max_range=60.0, threads=3).model_dump()
    assert found == dict(expected, odom_frame="from_file")
    assert isinstance(found["max_range"], float)
    descriptors = call("describe_parameters", DescribeParameters, names=names).descriptors
    assert all(descriptor.description and descriptor.read_only for descriptor in descriptors)
    assert descriptors[names.index("threads")].integer_range[0].from_value == 1
    change = Parameter("max_range", value=5.0).to_parameter_msg()
    assert not call("set_parameters", SetParameters, parameters=[change]).results[0].successful


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        ("max_rnage: 50", "unknown setting 'max_rnage'; did you mean 'max_range'?"),
        ("queue_size: 0", "'queue_size' cannot be 0"),
    ],
)
def test_a_bad_parameter_is_refused_in_one_line(rig, parameter, message):
    file = rig.folder / "robot.yaml"
    file.write_text(f"/**:\n  ros__parameters:\n    {parameter}\n")
    node = rig.start("odometry_node", "--params-file", EXAMPLE, "--params-file", file)
    assert node.wait(PATIENCE) == 2
    (line,) = node.log.splitlines()
    assert line.startswith(f"error: {message}")


def test_two_sensors_run_side_by_side(rig, short_drive, corner):
    drives = {"front": short_drive, "rear": corner}
    nodes, poses, drivers = {}, {}, {}
    for name in drives:
        arguments = ["-r", f"__ns:=/{name}", "--params-file", EXAMPLE]
        nodes[name] = rig.start("odometry_node", *arguments, topic="points", odom_frame=name)
        poses[name] = rig.listen(nav_msgs.Odometry, f"/{name}/odometry")
    for name in drives:
        drivers[name] = rig.driver(f"/{name}/points")
    for index in range(15):
        for name, drive in drives.items():
            cloud = drive.cloud(index)
            cloud.header.frame_id = f"{name}_lidar"
            drivers[name].publish(cloud)
    for name, drive in drives.items():
        wait_for(lambda name=name: len(poses[name]) == len(rig.transforms(name)) == 15)
        assert_agrees(trajectory_of(poses[name]), drive.offline)
        assert {sent.child_frame_id for sent in rig.transforms(name)} == {f"{name}_lidar"}
        assert "TF allows" not in nodes[name].log
    assert rig.call("/rear/reset").success
    rig.status("rear: odometry_node", run=2)
    assert {status["run"] for status in rig.statuses("front: odometry_node")} == {"1"}
