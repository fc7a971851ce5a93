"""Starting things: the launch description and its plan, `ct-icp live` and `ct-icp play`."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """On first use, because `ct-icp live` runs where ROS's launch system is missing."""
    if name not in ("launch_description", "SAVE_SECONDS"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.description"), name)
