"""`ct-icp-plan`: answers the launch files' questions, under the Python that has our libraries.

It reads one request as JSON, and writes the answer or `{"error": ...}` on its last line.
"""

import json
import sys
from dataclasses import asdict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ct_icp_core.errors import InputError


def describe() -> dict[str, Any]:
    """The default and the meaning of each launch argument."""
    from ct_icp_ros.runtime.settings import LaunchSettings

    fields = LaunchSettings.model_fields
    return {name: [str(field.default).lower(), field.description] for name, field in fields.items()}


def plan(given: dict[str, str], slam: bool) -> dict[str, Any]:
    from ct_icp_core import Config
    from ct_icp_ros.launching.plan import make_plan
    from ct_icp_ros.runtime.settings import LaunchSettings

    known = [*LaunchSettings.model_fields, *Config.model_fields]
    chosen = {name: given[name] for name in known if name in given}
    command = [str(Path(sys.argv[0]).with_name("ct-icp"))]
    # An unknown name may belong to a launch file that includes ours, so it is no error.
    notes = [
        f"ignoring the argument '{name}'; did you mean '{nearest}'?"
        for name in given
        if name not in known
        for nearest in get_close_matches(name, known, n=1, cutoff=0.8)
    ]
    return dict(asdict(make_plan(chosen, slam=slam, command=command)), notes=notes)


def main() -> None:
    if sys.stdin.isatty():
        sys.exit("ct-icp-plan serves the launch files; run: ros2 launch ct_icp_ros slam.launch.py")
    request = json.load(sys.stdin)
    answer: dict[str, Any]
    try:
        answer = {"result": plan(**request) if request else describe()}
    except InputError as error:
        answer = {"error": str(error)}
    except ImportError as error:
        cause = (
            f"{sys.executable}, which the nodes would run under, lacks a library ({error}); "
            "run `make workspace` in the checkout of ct_icp_ros"
        )
        answer = {"error": cause}
    print(f"\n{json.dumps(answer)}")
