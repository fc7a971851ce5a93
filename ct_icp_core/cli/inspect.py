"""`ct-icp inspect`: what a recording or a live topic holds, and how it will be read."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ct_icp_core.cli.options import Assignments
from ct_icp_core.errors import InputError

if TYPE_CHECKING:
    from ct_icp_core.config import Config
    from ct_icp_core.inspection.report import Report

_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)


def inspect(
    source: Annotated[
        str,
        typer.Argument(
            help="A recording, or a live topic such as /points. Without one, the only live cloud "
            "topic.",
            metavar="INPUT",
            show_default=False,
        ),
    ] = "",
    topic: Annotated[str, typer.Option(help="Read only this topic.", show_default=False)] = "",
    scans: Annotated[
        int | None, typer.Option(min=1, help="Read only a recording's first clouds.", metavar="N")
    ] = None,
    seconds: Annotated[float, typer.Option(help="How long to listen to a live topic.")] = 3.0,
    config: Annotated[Path | None, typer.Option(help="Settings in YAML.", metavar="FILE")] = None,
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Show topics, rate, gaps, fields, point times, frames and QoS, and how to mend any fault."""
    from ct_icp_core.config.loading import load_config, parse_assignment, read_settings

    if not 0 < seconds <= 86_400:
        raise InputError(f"--seconds cannot be {seconds:g}; give a number above 0, such as 3")
    settings = load_config(file=config, overrides=dict(map(parse_assignment, assignments or [])))
    topic = topic or str(read_settings(config).get("topic", "") if config else "")
    if not source or _is_topic(source):
        report = _listen(source or topic, seconds, settings)
    else:
        from ct_icp_core.inspection.recorded import inspect_recording

        report = inspect_recording(Path(source), settings, topic, scans, _with_progress)
    typer.echo(json.dumps(asdict(report), indent=2) if as_json else report)
    if report.refusal:
        missing = f"{source} is no file, and " if _is_topic(source) and not report.streams else ""
        raise InputError(missing + report.refusal)


def _is_topic(source: str) -> bool:
    """A name that could be a topic's, and lies in no folder that exists but the root."""
    folder = os.path.dirname(source).rstrip("/")
    return bool(_TOPIC.fullmatch(source)) and not (os.path.lexists(source) or os.path.isdir(folder))


def _listen(topic: str, seconds: float, settings: "Config") -> "Report":
    from ct_icp_core.inspection.aid_watch import AidWatch
    from ct_icp_core.inspection.live import inspect_live
    from ct_icp_ros.runtime.availability import require_ros

    try:
        require_ros()
    except InputError as error:
        raise InputError(f"{topic or 'INPUT'} is no file, and for a live topic {error}") from None
    from ct_icp_ros.odometry.listening import listen

    aids = AidWatch(settings)
    return inspect_live(partial(listen, topic, seconds, aids=aids), settings, aids)


def _with_progress(clouds: Iterable[Any], total: int) -> Iterator[Any]:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if console.is_terminal:  # Even when disabled, an older Rich would print a blank line.
        clouds = track(clouds, "Reading", total, console=console, transient=True)
    yield from clouds
