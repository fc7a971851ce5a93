"""Which processes a set of launch arguments asks for. Launch files and `ct-icp live` run this."""

import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ament_index_python import get_package_share_directory
from rclpy.exceptions import NameValidationException
from rclpy.validate_namespace import validate_namespace

from ct_icp_core import Config, InputError
from ct_icp_core.slam import open_map
from ct_icp_ros.runtime.settings import (
    NAMESPACE,
    OWN_CLOUDS,
    LaunchSettings,
    NodeSettings,
    output_folder,
    resolve,
)

PACKAGE = "ct_icp_ros"
RESPAWN_SECONDS = 1.0
RVIZ_TOPICS = (*OWN_CLOUDS, "path", "corrected_path", "loops", "elevation")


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


def make_plan(arguments: Mapping[str, str], *, slam: bool) -> Plan:
    """Check every argument before anything starts. An empty one is as good as absent."""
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
        player=_player(settings) if settings.bag else None,
        rviz=_rviz(settings, namespace, slam) if settings.rviz else None,
        respawn=settings.respawn,
    )


def rviz_file() -> Path:
    """In a checkout, a colcon workspace, or the environment that pip installed into."""
    name = Path("rviz", "ct_icp.rviz")
    for root in (Path(__file__).resolve().parents[2], Path(sys.prefix, "share", PACKAGE)):
        if (root / name).exists():
            return root / name
    return get_package_share_directory(PACKAGE) / name


def _player(settings: LaunchSettings) -> list[str]:
    bag = Path(settings.bag).expanduser().absolute()
    if not bag.exists():
        raise InputError(f"{bag} does not exist; give bag:= the path of a recording")
    topic = ["--topic", settings.topic] if settings.topic else []
    return [sys.executable, "-m", "ct_icp_core.cli", "play", str(bag), "--wait", "30", *topic]


def _rviz(settings: LaunchSettings, namespace: str, slam: bool) -> list[str]:
    program = shutil.which("rviz2")
    if program is None:
        raise InputError("rviz2 is not installed; install it, or leave out rviz:=true")
    frame = settings.map_frame if slam else settings.odom_frame
    sim_time = settings.use_sim_time or bool(settings.bag)
    command = [program, "-d", str(rviz_file()), "-f", frame, "--ros-args"]
    for topic in RVIZ_TOPICS:
        command += ["-r", f"/{NAMESPACE}/{topic}:={namespace.rstrip('/')}/{topic}"]
    return [*command, "-p", f"use_sim_time:={str(sim_time).lower()}"]
