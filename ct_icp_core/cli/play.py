"""`ct-icp play`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from ct_icp_core.errors import InputError


def play(
    recording: Annotated[
        Path,
        typer.Argument(
            metavar="INPUT",
            help="A bag, a packet capture, a folder of clouds, or a sequence of a data set.",
        ),
    ],
    rate: Annotated[float, typer.Option(help="Speed, as a multiple of real time.")] = 1.0,
    topic: Annotated[str | None, typer.Option(help="Publish only this cloud topic.")] = None,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for a subscriber.")] = 10.0,
    tf: Annotated[bool, typer.Option(help="Publish the recording's /tf.")] = True,
) -> None:
    """Publish a recording's clouds, IMU, wheels and transforms, and /clock."""
    from ct_icp_core.recordings import list_topics, replay_messages
    from ct_icp_ros.runtime.availability import require_ros

    if not 0 < rate < math.inf:
        raise InputError(f"--rate cannot be {rate:g}; give a number above 0, such as 0.5 or 2")
    require_ros()
    from ct_icp_ros.launching import player
    from ct_icp_ros.runtime.stopping import StopRequest

    messages = replay_messages(recording, topic, sensors=True)
    if not tf:
        messages = (message for message in messages if message.topic != "/tf")
    elif player.holds_our_transforms([found.name for found in list_topics(recording)]):
        typer.echo(
            "warning: these nodes ran while this was recorded, and their old transforms on /tf "
            "will fight the live ones; play it with `ct-icp play BAG --no-tf`",
            err=True,
        )
    clouds = player.play(messages, rate, wait, StopRequest())
    print(f"Played {clouds} clouds.")
