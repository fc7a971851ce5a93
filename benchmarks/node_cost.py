"""The odometry node's processor time over real DDS, beside the first release's."""

import ctypes
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from benchmarks.release import FIRST, THIS, environments
from benchmarks.table import Job, Options, Row, Table
from ct_icp_core.recordings import replay_messages
from ct_icp_core.sensors.messages import CLOUD_TYPE, RawMessage
from ct_icp_core.simulation import make_simulation
from ct_icp_core.simulation.riders import Imu, Riders
from ct_icp_core.simulation.simulation import PERIOD

if TYPE_CHECKING:
    from benchmarks.robot import Robot

_SCENE = "town"
_DRIVE_SECONDS = 15.0
_IDLE_SECONDS = 5.0
_SETTLING_SECONDS = 2.0
"""Before each measurement, for discovery to pass."""
_FIRST_DOMAIN = 68
"""The tests' domains begin at 70."""
_PER_SCAN, _NO_PUBLISHER, _SILENT = (
    "Per scan (ms)",
    "Idle, no publisher (ms/s)",
    "Idle, silent publisher (ms/s)",
)
_LIMITS = {_PER_SCAN: 1 / 2, _NO_PUBLISHER: 1 / 3, _SILENT: 1 / 3}


@dataclass(frozen=True, eq=False)
class _Sensor(Job):
    layout: str
    beams: int
    named: bool
    """Whether the node is given `topic:=`."""
    seed: int
    duration: float
    imu: bool = False

    @property
    def all_cores(self) -> bool:
        return True

    @property
    def cost(self) -> float:
        return 2 * (self.duration + _IDLE_SECONDS) + 3 * _SETTLING_SECONDS

    def __call__(self) -> list[Row]:
        releases = environments()
        if self.imu:  # The first release uses none.
            releases.pop(FIRST, None)
        with TemporaryDirectory() as folder:
            drive = make_simulation(_SCENE, self.seed, beams=self.beams, duration=self.duration)
            drive.write_bag(folder, self.layout, riders=Riders(imu=Imu()) if self.imu else None)
            messages = list(replay_messages(Path(folder, "bag"), sensors=True))
            cloud = next(message for message in messages if message.msgtype == CLOUD_TYPE)
            arguments = ["-p", f"topic:={cloud.topic}"] if self.named else []
            costs = _side_by_side(releases, messages, arguments, folder)
        name = f"{self.layout}, {len(cloud.cdr) / 1e6:.1f} MB{', with an IMU' * self.imu}"
        set_up = {"Clouds": name, "`topic:=`": self.named}
        return [{**set_up, **_comparison(measure, costs)} for measure in _LIMITS]


def _comparison(measure: str, costs: Mapping[str, Mapping[str, float]]) -> Row:
    row = {"Processor time": measure, **{name: cost[measure] for name, cost in costs.items()}}
    if FIRST not in costs:
        return row
    ratio, limit = costs[THIS][measure] / costs[FIRST][measure], _LIMITS[measure]
    return {**row, "Ratio": ratio, "Limit": limit, "Met": ratio <= limit}


@contextmanager
def _running_node(
    arguments: Sequence[str], environment: Mapping[str, str], folder: str
) -> Iterator[int]:
    """Yields the clock of its processor time, which counts every thread to the nanosecond."""
    command = [sys.executable, "-m", "ct_icp_ros.odometry_node", "--ros-args", *arguments]
    variables = {**environment, "ROS_LOG_DIR": folder}
    with subprocess.Popen(command, env=variables, cwd=folder, stdout=sys.stderr) as node:
        try:
            clock = ctypes.c_int()
            if ctypes.CDLL(None).clock_getcpuclockid(node.pid, ctypes.byref(clock)):
                raise OSError("the node's processor time cannot be read")
            yield clock.value
        finally:
            node.terminate()


def _side_by_side(
    releases: Mapping[str, Mapping[str, str]],
    messages: Sequence[RawMessage],
    arguments: Sequence[str],
    folder: str,
) -> dict[str, dict[str, float]]:
    """The releases take turns within each scan's period, so a slow spell hits them alike."""
    from benchmarks.robot import loopback, open_robot

    together = threading.Barrier(len(releases), timeout=120.0)
    with ExitStack() as stack, ThreadPoolExecutor(len(releases)) as pool:
        running = {}
        for turn, (name, environment) in enumerate(releases.items()):
            domain = _FIRST_DOMAIN + turn
            robot = stack.enter_context(open_robot(domain))
            variables = {**environment, **loopback(domain)}
            clock = stack.enter_context(_running_node(arguments, variables, folder))
            delay = turn * PERIOD / len(releases)
            running[name] = pool.submit(_measure, robot, clock, messages, together, delay)
        return {name: costs.result() for name, costs in running.items()}


def _measure(
    robot: "Robot",
    clock: int,
    messages: Sequence[RawMessage],
    together: threading.Barrier,
    delay: float,
) -> dict[str, float]:
    def milliseconds(phase: Callable[[], None]) -> float:
        together.wait()
        robot.listen(_SETTLING_SECONDS + delay)
        before = time.clock_gettime(clock)
        phase()
        return 1e3 * (time.clock_gettime(clock) - before)

    idle = partial(robot.listen, _IDLE_SECONDS)
    robot.await_node()
    costs = {_NO_PUBLISHER: milliseconds(idle) / _IDLE_SECONDS}
    robot.start_drivers(messages)
    costs[_SILENT] = milliseconds(idle) / _IDLE_SECONDS
    costs[_PER_SCAN] = milliseconds(partial(robot.play, messages)) / robot.poses
    return costs


def node(options: Options) -> Table:
    if not (find_spec("rclpy") and find_spec("tf2_msgs") and options.choose([_SCENE])):
        return Table({})
    drive = options.seed, options.duration or _DRIVE_SECONDS
    return Table(
        {
            "Velodyne": _Sensor("velodyne", 64, False, *drive),
            "Ouster": _Sensor("ouster", 128, True, *drive),
            "Velodyne and IMU": _Sensor("velodyne", 64, False, *drive, imu=True),
        }
    )
