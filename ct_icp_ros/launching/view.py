"""RViz's configuration, fitted to the arguments of one launch."""

import os
import sys
from pathlib import Path

import yaml
from ament_index_python import get_package_share_directory

from ct_icp_core.files.atomic import write_atomically
from ct_icp_ros.runtime.settings import NAMESPACE, LaunchSettings, view_frame

PACKAGE = "ct_icp_ros"
_FROM_SLAM = ("map", "grid", "corrected_path", "loops", "elevation")
_IN_OUR_ODOM = ("path", "odometry")
_SIZES = {"room": 0.15, "street": 1.0, "town": 3.0}
"""Of the base's arrow and the corrected path, which RViz draws in metres."""


def rviz_file() -> Path:
    """In a checkout, a colcon workspace, or the environment that pip installed into."""
    name = Path("rviz", "ct_icp.rviz")
    for root in (Path(__file__).resolve().parents[2], Path(sys.prefix, "share", PACKAGE)):
        if (root / name).exists():
            return root / name
    return get_package_share_directory(PACKAGE) / name


def fitted_view(settings: LaunchSettings, namespace: str, slam: bool) -> Path:
    """Writes a copy under ROS's home, because RViz can remap topics but not frames."""
    document = yaml.safe_load(rviz_file().read_text())
    manager = document["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = settings.map_frame if slam else settings.odom_frame
    views = manager["Views"]
    for view in views["Saved"]:
        view["Target Frame"] = view_frame(namespace)
        if view["Name"].lower() == settings.rviz_view:
            views["Current"] |= view | {"Name": views["Current"]["Name"]}

    shown = {} if slam else {**dict.fromkeys(_FROM_SLAM, False), "local_map": True}
    if not settings.publish_odom_tf:  # In another node's odom, they would be drawn out of place.
        shown |= dict.fromkeys(_IN_OUR_ODOM, False)
    for display in manager["Displays"]:
        if topic := display.get("Topic"):
            name = topic["Value"].removeprefix(f"/{NAMESPACE}/")
            topic["Value"] = f"{namespace.rstrip('/')}/{name}"
            display["Enabled"] = shown.get(name, display["Enabled"])
        for part in (display, display.get("Shape", {})):
            for key in part:
                if key.endswith((" Width", " Length", " Radius")):
                    part[key] = round(part[key] * _SIZES[settings.rviz_view], 3)

    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    file = home / PACKAGE / f"{namespace.strip('/').replace('/', '.') or 'root'}.rviz"
    write_atomically(file, yaml.safe_dump(document, sort_keys=False).encode())
    return file
