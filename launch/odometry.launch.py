"""Odometry alone. `--show-args` lists the arguments."""

from launch.launch_description import LaunchDescription

from ct_icp_ros.launching.description import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(slam=False)
