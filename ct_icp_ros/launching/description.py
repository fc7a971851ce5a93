"""The launch description behind both launch files."""

import os
from difflib import get_close_matches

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

from ct_icp_core import Config
from ct_icp_ros.launching.plan import PACKAGE, RESPAWN_SECONDS, make_plan
from ct_icp_ros.runtime.settings import LaunchSettings
from ct_icp_ros.runtime.stopping import LAUNCHER_VARIABLE

SAVE_SECONDS = "120"
"""Launch would kill a node five seconds after Ctrl-C, in the middle of saving a large map."""


def launch_description(*, slam: bool) -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=str(field.default).lower(),
            description=field.description,
        )
        for name, field in LaunchSettings.model_fields.items()
    ]
    # The defaults stay in their group: outside it they would override the `config` file, here or
    # in the next launch file that the same parent includes.
    start = OpaqueFunction(function=_start, args=[slam])
    return LaunchDescription([GroupAction(declarations), start])


def _start(context: LaunchContext, slam: bool) -> list[Action]:
    known = [*LaunchSettings.model_fields, *Config.model_fields]
    given = context.launch_configurations
    plan = make_plan({name: given[name] for name in known if name in given}, slam=slam)
    # An unknown name may belong to a launch file that includes this one, so it is no error.
    actions: list[Action] = [
        LogInfo(msg=f"ignoring the argument '{name}'; did you mean '{nearest}'?")
        for name in given
        if name not in known
        for nearest in get_close_matches(name, known, n=1, cutoff=0.8)
    ]
    parameters = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in plan.parameters.items()
    }
    environment = {LAUNCHER_VARIABLE: str(os.getpid())}
    actions += [
        Node(
            package=PACKAGE,
            executable=node,
            namespace=plan.namespace.lstrip("/") or "/",
            parameters=[parameters] if parameters else [],
            output="screen",
            sigterm_timeout=SAVE_SECONDS,
            respawn=plan.respawn,
            respawn_delay=RESPAWN_SECONDS,
            additional_env=environment,
        )
        for node in plan.nodes
    ]
    for name, command in (("play", plan.player), ("rviz", plan.rviz)):
        if command:
            actions.append(
                ExecuteProcess(cmd=command, name=name, output="screen", additional_env=environment)
            )
    return actions
