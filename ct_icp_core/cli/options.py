"""The options that several commands take alike."""

from pathlib import Path
from typing import Annotated

import typer

Profile = Annotated[
    str, typer.Option(help="A named set of settings, such as driving or high_frequency.")
]
ConfigFile = Annotated[
    Path | None, typer.Option(help="Settings in YAML, over the profile's.", metavar="FILE")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", help="One setting, over the file's. Repeatable.", metavar="KEY=VALUE"),
]
MapFolder = Annotated[
    Path | None,
    typer.Option("--map", help="A saved map to extend, or to localise in.", metavar="DIR"),
]
NoLoops = Annotated[bool, typer.Option("--no-loops", help="Do not close loops.")]
