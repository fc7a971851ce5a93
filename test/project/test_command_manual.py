import re
from pathlib import Path

import typer

from ct_icp_core.cli import app

MANUAL = Path(__file__).parents[2] / "docs" / "command-line.md"


def test_the_manual_has_each_command_with_exactly_its_options():
    sections = [part.split("\n", 1) for part in MANUAL.read_text("utf-8").split("\n## ")[1:]]
    documented = {name: set(re.findall(r"`(--[a-z-]+)", text)) for name, text in sections}
    offered = {
        name: {
            flag
            for option in command.params
            for flag in option.opts + option.secondary_opts
            if flag.startswith("--")
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
    assert documented == offered
