"""The `ct-icp` command, called in this process."""

import json
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

import pytest

from ct_icp_core.cli import main


def ct_icp(*arguments):
    """The exit status, the output and the log."""
    out, log = StringIO(), StringIO()
    with pytest.raises(SystemExit) as exit_, redirect_stdout(out), redirect_stderr(log):
        main(list(map(str, arguments)))
    return exit_.value.code, out.getvalue(), log.getvalue()


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())
