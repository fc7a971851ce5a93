"""Runs what `slam.launch.py` would, where `ros2 launch` is not installed."""

import ctypes
import json
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

from ct_icp_core import InputError
from ct_icp_ros.launching.plan import PACKAGE, RESPAWN_SECONDS, Plan, make_plan
from ct_icp_ros.runtime.stopping import StopRequest

_PR_SET_PDEATHSIG = 1
_REFUSED = 2
"""The status for bad settings, which starting again does not cure."""
_STOPPING_ORDER = ("play", "odometry_node", "slam_node", "rviz")
"""Each ends before the one that it feeds, so that the last scans are saved too."""


def parse_arguments(words: Sequence[str]) -> dict[str, str]:
    arguments = {}
    for word in words:
        name, separator, value = word.partition(":=")
        if not separator:
            raise InputError(f"cannot read '{word}'; write arguments as name:=value")
        arguments[name] = value
    return arguments


def commands(plan: Plan) -> dict[str, list[str]]:
    arguments = ["--ros-args", "-r", f"__ns:={plan.namespace}"]
    for name, value in plan.parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    nodes = {node: [sys.executable, "-m", f"{PACKAGE}.{node}", *arguments] for node in plan.nodes}
    others = {"play": plan.player, "rviz": plan.rviz}
    return nodes | {name: command for name, command in others.items() if command}


def run_live(words: Sequence[str]) -> int:
    """Run until a signal, or until the odometry or the replay fails. Returns the exit status."""
    plan = make_plan(parse_arguments(words), slam=True)
    stop = StopRequest()
    wanted = commands(plan)
    processes = {name: _spawn(command) for name, command in wanted.items()}
    running = dict(processes)
    respawn_at: dict[str, float] = {}
    while not stop.is_due():
        for name in [name for name, due in respawn_at.items() if time.monotonic() > due]:
            del respawn_at[name]
            running[name] = processes[name] = _spawn(wanted[name])
        for name in [name for name, process in running.items() if process.poll() is not None]:
            status = running.pop(name).returncode
            if plan.respawn and name in plan.nodes and status != _REFUSED:
                _say(f"{name} ended with status {status}; starting it again")
                respawn_at[name] = time.monotonic() + RESPAWN_SECONDS
            elif name == "odometry_node" or (name == "play" and status):
                _say(f"{name} ended with status {status}; stopping")
                stop.ask()
            elif name == "play":
                _say("The recording has ended. Ctrl-C saves and stops.")
            elif name == "slam_node":
                _say(f"slam_node ended with status {status}; odometry goes on")
        time.sleep(0.1)
    for name in _STOPPING_ORDER:
        if name in running:
            running[name].terminate()
            running[name].wait()
    statuses = {process.returncode for name, process in processes.items() if name != "rviz"}
    failures = statuses - {0, -signal.SIGTERM}
    return _REFUSED if _REFUSED in failures else int(bool(failures))


def _say(text: str) -> None:
    with suppress(OSError):  # The terminal may be gone.
        print(text, file=sys.stderr)


def _spawn(command: list[str]) -> "subprocess.Popen[bytes]":
    """Signals reach a child through us alone. If we are killed, it still saves and ends."""
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        command,
        start_new_session=True,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM)),
    )
