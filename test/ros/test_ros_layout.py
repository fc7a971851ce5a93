"""The import paths of the first release."""

import sys
from importlib import import_module

import pytest

RELEASED = {
    "availability": "require_ros",
    "cloud_input": "CloudInput",
    "cloud_reading": "CloudReader",
    "frames": "Mount",
    "health": "Health",
    "link": "Update",
    "listening": "listen",
    "live": "run_live",
    "map_transform": "MapTransform",
    "memory": "release_gaps",
    "messages": "cloud_message",
    "node": "WorkingNode",
    "odometry_node": "OdometryNode",
    "odometry_output": "OdometryOutput",
    "parameters": "declare_settings",
    "path": "BoundedPath",
    "plan": "make_plan",
    "player": "play",
    "settings": "LaunchSettings",
    "slam_hint": "InitialPose",
    "slam_node": "SlamNode",
    "slam_output": "SlamOutput",
    "slam_run": "SlamRun",
    "stopping": "StopRequest",
    "tf": "TransformTree",
    "tf_buffer": "Buffer",
    "tf_rivals": "RivalWatch",
    "transport": "profile_for",
    "worker": "Worker",
}


@pytest.mark.parametrize(("module", "name"), RELEASED.items())
def test_a_released_path_gives_the_object_that_the_nodes_use(module, name):
    found = getattr(import_module(f"ct_icp_ros.{module}"), name)
    home = sys.modules[found.__module__]
    assert getattr(home, name) is found
    assert home.__file__.endswith(f"{found.__module__.replace('.', '/')}.py")
