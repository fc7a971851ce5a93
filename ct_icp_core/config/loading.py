"""Settings from a profile, a YAML file and single overrides, in that order."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ct_icp_core.config.model import Config
from ct_icp_core.errors import InputError, quoted
from ct_icp_core.files.yaml_files import read_yaml

NODE_PARAMETERS = frozenset(
    {
        *("config", "use_sim_time", "namespace", "bag", "rviz", "out", "topic", "queue_size"),
        *("base_frame", "odom_frame", "map_frame", "publish_odom_tf", "transform_tolerance"),
        *("path_poses", "published_map_points", "respawn", "map", "mode", "max_runs"),
        "rviz_view",
    }
)
"""What only the ROS nodes use. A file may hold these, so that one file serves `run` as well."""
DECLARED_BY_ROS = ("start_type_description_service", "qos_overrides")
"""What ROS adds to a node's parameters, and so to the file from `ros2 param dump`."""
_ROS_KEY = "ros__parameters"
_OUR_NODES = ("**", "*", "odometry_node", "slam_node")


def load_config(
    profile: str = "auto", file: Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Config:
    """A `profile` key in the file or the overrides counts unless another profile is asked for."""
    stored = read_settings(file) if file else {}
    settings = {name: value for name, value in stored.items() if name not in NODE_PARAMETERS}
    settings.update(overrides or {})
    named = settings.pop("profile", profile)
    return Config.profile(str(named) if profile in ("auto", "default") else profile, **settings)


def read_settings(file: Path) -> dict[str, Any]:
    """The `name: value` pairs of a plain YAML file, or of a ROS 2 parameter file."""
    document = read_yaml(file)
    sections = dict(_ros_sections(document))
    if sections and (stray := _strays(document)):
        raise InputError(
            f"{file}: {quoted(stray[0])} is outside {_ROS_KEY}; indent it under that key"
        )
    settings: dict[str, Any] = {}
    for section in _ours(sections, file) if sections else [document]:
        if not isinstance(section, dict | None):
            raise InputError(f"{file} holds no settings; write one 'name: value' per line")
        for name, value in (section or {}).items():
            if str(name).partition(".")[0] in DECLARED_BY_ROS:
                continue
            if not isinstance(value, bool | int | float | str):
                raise InputError(
                    f"{file}: {quoted(name)} needs one plain value, as in 'name: value'"
                )
            settings[str(name)] = value
    return settings


def parse_assignment(text: str) -> tuple[str, str]:
    """One `--set name=value`, or `name:=value` as ROS writes it."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text} has no value; write it as --set {text}=VALUE")
    return name.removesuffix(":").strip(), value.strip()


def _ros_sections(tree: Any, node: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(tree, dict):
        for key, value in tree.items():
            if key == _ROS_KEY:
                yield node, value
            else:
                yield from _ros_sections(value, f"{node}/{key}")


def _strays(tree: dict[Any, Any]) -> list[Any]:
    """The keys of a ROS parameter file that have a value but belong to no node."""
    outside = [(key, value) for key, value in tree.items() if key != _ROS_KEY and value is not None]
    return [
        k for key, value in outside for k in (_strays(value) if isinstance(value, dict) else [key])
    ]


def _ours(sections: dict[str, Any], file: Path) -> list[Any]:
    """Our nodes' sections, wildcards first. A robot's file may hold other nodes' too."""
    ours = [s for name in _OUR_NODES for n, s in sections.items() if n.endswith(f"/{name}")]
    if not ours and len(sections) > 1:
        raise InputError(f"{file} has no section for odometry_node, slam_node or /**; add one")
    return ours or list(sections.values())
