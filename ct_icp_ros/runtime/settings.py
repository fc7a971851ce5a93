"""The nodes' own settings, defined once for ROS parameters, launch files and `ct-icp live`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import ValidationError, field_validator, model_validator

from ct_icp_core import Config, InputError
from ct_icp_core.config.loading import load_config, read_settings
from ct_icp_core.config.model import unknown_name
from ct_icp_core.config.setting import Settings, setting
from ct_icp_core.sensors.frames import frame_name as frame_name

NAMESPACE = "ct_icp"
OWN_CLOUDS = ("scan", "keypoints", "local_map", "map")


def view_frame(namespace: str) -> str:
    """A frame fixed to the base, for RViz to follow without knowing the base's name."""
    return f"{namespace.strip('/').replace('/', '_') or NAMESPACE}_view"


class SharedSettings(Settings):
    profile: str = setting("auto", "The named set of algorithm settings to start from.")
    config: str = setting("", "A YAML file of settings, applied on top of the profile.")
    use_sim_time: bool = setting(False, "Stamp diagnostics with the scans' time. On with `bag`.")
    path_poses: int = setting(2000, "A longer path is thinned to this many poses.", ge=4, le=10**5)


class OdometryNodeSettings(SharedSettings):
    topic: str = setting("", "The PointCloud2 topic. If empty, the only one being published.")
    base_frame: str = setting("", "The frame whose pose is published. If empty, the cloud's.")
    odom_frame: str = setting("odom", "The odometry's fixed frame.")
    publish_odom_tf: bool = setting(True, "Publish odom -> base. Turn off if the wheels do.")
    queue_size: int = setting(20, "Clouds that may wait; the oldest is dropped.", ge=1, le=400)


class SlamNodeSettings(SharedSettings):
    map_frame: str = setting("map", "The frame of the corrected path and the map.")
    out: str = setting("", "The folder for results. If empty, out/<namespace>.")
    max_runs: int = setting(
        20, "The most run folders; a further run replaces the shortest but the first.", ge=2
    )
    map: str = setting("", "A saved map to extend, or to localise in.")
    mode: Literal["mapping", "localization"] = setting(
        "mapping", "Add to the map, or only find the pose in it."
    )
    published_map_points: int = setting(500_000, "The most points in the published map.", ge=1)
    transform_tolerance: float = setting(
        0.2, "map -> odom is stamped this far after the newest scan.", "s", ge=0, le=10
    )


class NodeSettings(SlamNodeSettings, OdometryNodeSettings):
    """Each node accepts the other's settings, so that one file serves both."""

    @field_validator("base_frame", "odom_frame", "map_frame")
    @classmethod
    def _clean_frame(cls, name: str) -> str:
        return frame_name(name)

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, name: str) -> str:
        if name and not re.fullmatch(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
            raise ValueError("it is no ROS topic name; use letters, digits, '_' and '/'")
        return name

    @model_validator(mode="after")
    def _check(self) -> "NodeSettings":
        if len({self.base_frame, self.odom_frame, self.map_frame}) < 3 or not (
            self.odom_frame and self.map_frame
        ):
            raise ValueError("base_frame, odom_frame and map_frame need three different names")
        return self


class LaunchSettings(NodeSettings):
    namespace: str = setting(NAMESPACE, "The namespace of the nodes, their topics and services.")
    bag: str = setting("", "A recording to replay into the nodes.")
    rviz: bool = setting(False, "Open RViz.")
    rviz_view: Literal["room", "street", "town"] = setting(
        "street", "The scale that RViz starts at: room, street or town."
    )
    respawn: bool = setting(False, "Start a node again when it dies.")


Own = TypeVar("Own", bound=NodeSettings)


def resolve(model: type[Own], explicit: Mapping[str, Any]) -> tuple[Own, Config]:
    """Layer the profile, the `config` file and `explicit`, and split the result in two."""
    file = explicit.get("config")
    values = {**(read_settings(Path(str(file)).expanduser()) if file else {}), **explicit}
    known = [*model.model_fields, *Config.model_fields]
    for name in values:
        if name not in known:
            raise unknown_name("setting", name, known)
    own = {name: values.pop(name) for name in model.model_fields if name in values}
    try:
        settings = model(**own)
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"'{name}' cannot be {problem['input']!r}: " for name in problem["loc"])
        raise InputError(where + problem["msg"].removeprefix("Value error, ")) from None
    return settings, load_config(settings.profile, overrides=values)


def output_folder(settings: SlamNodeSettings, namespace: str) -> Path:
    """Where results go. A chosen folder that cannot be written is refused before the drive."""
    if not settings.out:
        return Path("out", namespace.strip("/")).absolute()
    folder = Path(settings.out).expanduser().absolute()
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} is not a writable folder; choose another 'out'")
    return folder
