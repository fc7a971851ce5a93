"""The `ct-icp` command. Each subcommand loads its heavy libraries only when it is called."""

import atexit
import gc
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import typer

from ct_icp_core.cli.batch import batch
from ct_icp_core.cli.evaluate import evaluate
from ct_icp_core.cli.inspect import inspect
from ct_icp_core.cli.live import live
from ct_icp_core.cli.play import play
from ct_icp_core.cli.run import run
from ct_icp_core.cli.simulate import simulate
from ct_icp_core.errors import InputError
from ct_icp_core.moved import keep_old_paths

# Typer takes this class from click or from its own copy of click, depending on its version.
_UsageError: Any = typer.BadParameter.__base__
_INTERRUPTED = 130

app = typer.Typer(
    help="CT-ICP: LiDAR odometry and SLAM, on recordings or live in ROS 2.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run)
app.command()(batch)
app.command()(live)
app.command()(play)
app.command()(inspect)
app.command()(simulate)
app.command("eval")(evaluate)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exits with 0 when done, 2 for bad input or usage, and 1 otherwise."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    atexit.register(gc.freeze)  # Or Python takes a while to collect what the libraries hold.
    try:
        status = app(arguments, prog_name="ct-icp", standalone_mode=False)
    except InputError as error:
        _refuse(str(error))
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "ct-icp"
        _refuse(f"{error.format_message().rstrip('.')}; see '{command} --help'")
    except typer.Abort:
        status = 1
    sys.exit(1 if status == _INTERRUPTED else status or 0)


def _refuse(message: str) -> NoReturn:
    typer.echo(f"ct-icp: error: {' '.join(message.split())}", err=True)
    sys.exit(2)


keep_old_paths({"ct_icp_core.cli.offline": "ct_icp_core.pipeline.offline"})
