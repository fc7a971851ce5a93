"""Runs what `slam.launch.py` would, where `ros2 launch` is not installed."""

import ctypes
import json
import signal
import subprocess
import sys
import time
from collections.abc import Sequence

from ct_icp_core import InputError
from ct_icp_ros.plan import PACKAGE, Plan, make_plan

_PR_SET_PDEATHSIG = 1
_ESSENTIAL = ("odometry_node", "play")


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
    signals = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    processes = {name: _spawn(command) for name, command in commands(plan).items()}
    running = dict(processes)
    while not signals and "odometry_node" in running:
        time.sleep(0.1)
        for name in [name for name, process in running.items() if process.poll() is not None]:
            status = running.pop(name).returncode
            if status and name in _ESSENTIAL:
                signals.append(signal.SIGTERM)
            elif name == "play":
                print("The recording has ended. Ctrl-C saves and stops.", file=sys.stderr)
            elif name == "slam_node":
                print(f"slam_node ended with status {status}; odometry goes on", file=sys.stderr)
    for process in running.values():
        process.terminate()
    statuses = {name: process.wait() for name, process in processes.items()}
    failures = {statuses[name] for name in statuses if name != "rviz"} - {0, -signal.SIGTERM}
    return 2 if 2 in failures else int(bool(failures))


def _spawn(command: list[str]) -> "subprocess.Popen[bytes]":
    """Signals reach a child through us alone. If we are killed, it still saves and ends."""
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        command,
        start_new_session=True,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM)),
    )
