"""A plain answer where ROS is missing, for the commands that need it."""

from importlib.util import find_spec

from ct_icp_core import InputError


def require_ros() -> None:
    if find_spec("rclpy") is None:
        raise InputError("ROS 2 is not available; source its setup.bash, or run `make install`")
    if find_spec("tf2_msgs") is None:
        raise InputError("tf2_msgs is missing; run scripts/build_tf2_msgs.py with this Python")
