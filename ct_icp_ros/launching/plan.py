"""Which processes a set of launch arguments asks for. Launch files and `ct-icp live` run this."""

import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.validate_namespace import validate_namespace

from ct_icp_core import Config, InputError
from ct_icp_core.slam import open_map
from ct_icp_ros.launching.view import PACKAGE as PACKAGE
from ct_icp_ros.launching.view import fitted_view
from ct_icp_ros.launching.view import rviz_file as rviz_file
from ct_icp_ros.runtime.settings import (
    OWN_CLOUDS,
    LaunchSettings,
    NodeSettings,
    output_folder,
    resolve,
)
from ct_icp_ros.runtime.stopping import RESPAWN_SECONDS as RESPAWN_SECONDS

COMMAND = (sys.executable, "-m", "ct_icp_core.cli")
RVIZ_TOPICS = (*OWN_CLOUDS, "odometry", "path", "corrected_path", "loops", "elevation", "grid")


@dataclass(frozen=True)
class Plan:
    nodes: tuple[str, ...]
    namespace: str
    parameters: dict[str, Any]
    """For every node: what differs from the defaults by choice, in its proper type."""
    player: list[str] | None
    """The command that replays `bag`."""
    rviz: list[str] | None
    respawn: bool = False


def make_plan(
    arguments: Mapping[str, str], *, slam: bool, command: Sequence[str] = COMMAND
) -> Plan:
    """Check every argument before anything starts. An empty one is as good as absent.

    `command` runs `ct-icp`.
    """
    chosen = {name: value for name, value in arguments.items() if value or name == "namespace"}
    settings, config = resolve(LaunchSettings, chosen)
    namespace = "/" + settings.namespace.strip("/")
    try:
        validate_namespace(namespace)
    except NameValidationException:
        raise InputError(
            f"'{settings.namespace}' is no ROS namespace; use letters, digits, '_' and '/'"
        ) from None
    if slam:
        open_map(settings.map, settings.mode, output_folder(settings, namespace))
    parameters = settings.model_dump(include=set(NodeSettings.model_fields), exclude_unset=True)
    parameters |= config.model_dump(include=set(chosen) & set(Config.model_fields))
    if settings.bag:
        parameters.setdefault("use_sim_time", True)
    return Plan(
        nodes=("odometry_node", "slam_node") if slam else ("odometry_node",),
        namespace=namespace,
        parameters=parameters,
        player=[*command, *_play(settings)] if settings.bag else None,
        rviz=_rviz(settings, namespace, slam) if settings.rviz else None,
        respawn=settings.respawn,
    )


def _play(settings: LaunchSettings) -> list[str]:
    bag = Path(settings.bag).expanduser().absolute()
    if not bag.exists():
        raise InputError(f"{bag} does not exist; give bag:= the path of a recording")
    topic = ["--topic", settings.topic] if settings.topic else []
    return ["play", str(bag), "--wait", "30", *topic]


def _rviz(settings: LaunchSettings, namespace: str, slam: bool) -> list[str]:
    program = shutil.which("rviz2")
    if program is None:
        raise InputError("rviz2 is not installed; install it, or leave out rviz:=true")
    sim_time = str(settings.use_sim_time or bool(settings.bag)).lower()
    view = fitted_view(settings, namespace, slam)
    return [program, "-d", str(view), "--ros-args", "-p", f"use_sim_time:={sim_time}"]
