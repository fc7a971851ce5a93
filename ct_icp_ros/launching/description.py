"""The launch description behind both launch files.

`ros2 launch` loads it under the system's Python, so it may import only ROS and the standard
library. Whatever needs more is asked of `planner.py`, in a process of its own.
"""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

from ament_index_python import get_package_prefix
from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    LogInfo,
    OpaqueFunction,
)
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ct_icp_core.errors import InputError
from ct_icp_ros.runtime.stopping import LAUNCHER_VARIABLE, RESPAWN_SECONDS

PACKAGE = "ct_icp_ros"
SAVE_SECONDS = "120"
"""Launch would kill a node five seconds after Ctrl-C, in the middle of saving a large map."""


def launch_description(*, slam: bool) -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in _ask_planner().items()
    ]
    # The defaults stay in their group: outside it they would override the `config` file, here or
    # in the next launch file that the same parent includes.
    start = OpaqueFunction(function=_start, args=[slam])
    return LaunchDescription([GroupAction(declarations), start])


def _ask_planner(**request: Any) -> dict[str, Any]:
    program = Path(get_package_prefix(PACKAGE), "lib", PACKAGE, "ct-icp-plan")
    try:
        done = subprocess.run([program], input=json.dumps(request), capture_output=True, text=True)
    except OSError as error:
        raise InputError(
            f"{program} or the Python in its first line cannot be run ({error.strerror}); "
            f"run `make workspace` in the checkout of {PACKAGE}"
        ) from None
    if done.returncode:
        raise RuntimeError(f"{program} ended with status {done.returncode}:\n{done.stderr}")
    answer = json.loads(done.stdout.splitlines()[-1])
    if "error" in answer:
        raise InputError(answer["error"])
    return answer["result"]


def _start(context: LaunchContext, slam: bool) -> list[Action]:
    # Launch keeps other things there too, such as the remappings of an including file.
    given = {k: v for k, v in context.launch_configurations.items() if isinstance(v, str)}
    plan = _ask_planner(given=given, slam=slam)
    actions: list[Action] = [LogInfo(msg=note) for note in plan["notes"]]
    parameters = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in plan["parameters"].items()
    }
    environment = {LAUNCHER_VARIABLE: str(os.getpid())}
    actions += [
        Node(
            package=PACKAGE,
            executable=node,
            namespace=plan["namespace"].lstrip("/") or "/",
            parameters=[parameters] if parameters else [],
            output="screen",
            sigterm_timeout=SAVE_SECONDS,
            respawn=plan["respawn"],
            respawn_delay=RESPAWN_SECONDS,
            additional_env=environment,
        )
        for node in plan["nodes"]
    ]
    for name, command in (("play", plan["player"]), ("rviz", plan["rviz"])):
        if command:
            actions.append(
                ExecuteProcess(cmd=command, name=name, output="screen", additional_env=environment)
            )
    return actions
