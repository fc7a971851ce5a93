"""`ct-icp live`."""

from typing import Annotated

import typer


def live(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME:=VALUE]...",
            help="The arguments of slam.launch.py (topic, base_frame, config, bag, out, rviz and "
            "others), or any setting.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Start the odometry and SLAM nodes. Ctrl-C saves and stops both."""
    from ct_icp_ros.runtime.availability import require_ros

    require_ros()
    from ct_icp_ros.launching.live import run_live

    raise typer.Exit(run_live(arguments or []))
