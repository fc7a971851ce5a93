"""The recordings that the odometry is measured on, real and simulated."""

import os
import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks.spoiling import Fault
from benchmarks.table import Options
from ct_icp_core import Config, InputError, Scan, Trajectory
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.recordings import open_recording
from ct_icp_core.sensors.aids import IMU_TYPE, imu_sample
from ct_icp_core.simulation import RECORDED_SCENES, Simulation, faults, make_simulation
from ct_icp_core.simulation.recorded import motion_file
from ct_icp_core.simulation.riders import Riders, Samples

WITH_TRUTH_FILE = ("kitti_imu", "nclt", "balm")
"""Bags whose reference is the truth.tum beside them."""
REAL = ("kit", "kitti", *WITH_TRUTH_FILE)
DENSE = ("kitti", "kit", "town")
"""The drives with 64 beams. Speed is measured on these."""
SCANS_PER_SECOND = 10
SomeDrive = TypeVar("SomeDrive", bound="Drive")


class _Plan(NamedTuple):
    seconds: float
    """About how long the drive lasts, at ten scans a second."""
    peer_cost: float
    """About how many seconds a peer takes per scan, counting a time-out."""
    cut: bool = False
    """The scene is longer, and is cut short to keep the peers' time down."""


_ODOMETRY = {
    "kitti": _Plan(14.4, 0.15),
    "kit": _Plan(252, 0.14),
    "town": _Plan(102, 0.11),
    "highway": _Plan(20, 0.1, cut=True),
    "tunnel": _Plan(40, 0.05),
    "hills": _Plan(52, 0.1),
    "stairwell": _Plan(90, 0.13),
    "room": _Plan(42, 0.01),
    "two_wheeler": _Plan(25, 0.28, cut=True),
    "handheld": _Plan(72, 0.15),
    "kitti_car": _Plan(30, 0.1, cut=True),
    "nclt_segway": _Plan(40, 0.1, cut=True),
    "hilti_handheld": _Plan(45, 0.05, cut=True),
}
_PLANS = _ODOMETRY | {
    "drifting": _Plan(61, 0.12),
    "indoor": _Plan(57, 0.02),
    "floors": _Plan(56, 0.07),
    "kitti_imu": _Plan(10.1, 0.15),
    "nclt": _Plan(114, 0.03),
    "balm": _Plan(17.7, 0.15),
    "parked_in_meadow": _Plan(10, 0.05),
    "meadow": _Plan(18, 0.05),
    "queue": _Plan(19, 0.05),
    "whirled": _Plan(30, 0.3),
    "hall": _Plan(25, 0.02),
}
_USUAL = _Plan(50, 0.12)
NAMES = tuple(_ODOMETRY)
"""The drives on which the odometry is judged."""


@dataclass(frozen=True)
class Drive:
    name: str
    seed: int = 0
    duration: float | None = None
    source: Path | None = None
    """A real recording, or the folder of the motion that a scene follows."""
    sensor: tuple[int, int] | tuple[None, None] = (None, None)
    """Beams and columns."""
    fault: Fault | None = None
    pattern: str | None = None
    cache: Path | None = field(default=None, repr=False, compare=False)
    """Where a scan is left once it has been simulated."""

    @property
    def seconds(self) -> float:
        """Roughly."""
        return self.duration or _PLANS.get(self.name, _USUAL).seconds

    @property
    def peer_cost(self) -> float:
        return _PLANS.get(self.name, _USUAL).peer_cost

    @property
    def title(self) -> str:
        return f"{self.name}, {self.fault}" if self.fault else self.name

    def first(self: SomeDrive, seconds: float | None) -> SomeDrive:
        return replace(self, duration=seconds) if seconds and seconds < self.seconds else self

    def open(self) -> tuple[Iterable[Scan], Trajectory | None]:
        """The scans, and the truth if there is one."""
        if self.name in REAL and self.source:
            recording = open_recording(self.source, Config())
            count = round(self.duration * SCANS_PER_SECOND) if self.duration else None
            truth = recording.truth
            if self.name in WITH_TRUTH_FILE:
                truth = read_trajectory(truth_file(self.source))
            return self._spoiled(islice(recording, count)), truth
        simulation = make_simulation(
            self.name,
            self.seed,
            beams=self.sensor[0],
            columns=self.sensor[1],
            duration=self.duration,
            pattern=self.pattern,
            motions=self.source,
        )
        scans = self._through(self.cache, simulation) if self.cache else simulation
        if self.fault and self.fault.kind == "merged":
            behind, delay = self.fault.arguments
            mount = yaw_pose(0.0, np.array([-behind, 0.0, 0.0]))
            rear = simulation.another_sensor(mount, delay)
            return faults.merged((scans, np.eye(4)), (rear, mount)), simulation.truth
        if self.fault and self.fault.kind == "in_corners":
            seconds, corners = self.fault.arguments
            for start in _corners(simulation.truth, seconds, int(corners)):
                scans = faults.blinded(scans, start, seconds)
            return scans, simulation.truth
        return self._spoiled(scans), simulation.truth

    def samples(self, truth: Trajectory | None) -> tuple[Samples, ...]:
        """The IMU's and the wheels', if the drive has any."""
        return ()

    def _spoiled(self, scans: Iterable[Scan]) -> Iterable[Scan]:
        return self.fault.apply(scans) if self.fault else scans

    def _through(self, cache: Path, simulation: Simulation) -> Iterator[Scan]:
        """Whoever reaches a scan first simulates it. A drive cut short shares the whole one's."""
        sensor = "{}x{}{}".format(*self.sensor, self.pattern or "")
        for index in range(len(simulation)):
            file = cache / f"{self.name}-{self.seed}-{sensor}-{index}.pickle"
            if not file.exists():
                draft = file.with_suffix(f".{os.getpid()}")
                draft.write_bytes(pickle.dumps(replace(simulation.sweep(index), intensity=None)))
                draft.replace(file)
            yield pickle.loads(file.read_bytes()).scan()


@dataclass(frozen=True)
class AidedDrive(Drive):
    riders: Riders | None = None
    """A real recording has its own IMU."""

    def samples(self, truth: Trajectory | None) -> tuple[Samples, ...]:
        if self.name in REAL and self.source:
            stream = open_recording(self.source, Config()).stream(lambda _, kind: kind == IMU_TYPE)
            rows = [imu_sample(message)[1] for message in stream if message.msgtype == IMU_TYPE]
            return Samples(np.reshape(rows, (-1, 7))), Samples(np.empty((0, 2)))
        return self.riders.record(truth, self.seed) if self.riders and truth else ()


def _corners(truth: Trajectory, seconds: float, count: int) -> Iterator[float]:
    """The starts of the stretches in which the heading changes most."""
    ticks = int(truth.times.searchsorted(truth.times[0] + seconds))
    headings = np.unwrap(np.arctan2(truth.poses[:, 1, 0], truth.poses[:, 0, 0]))
    turns = abs(headings[ticks:] - headings[:-ticks])
    for _ in range(count):
        start = int(turns.argmax())
        turns[max(start - 2 * ticks, 0) : start + 2 * ticks] = 0.0
        yield float(truth.times[start] - truth.times[0])


def truth_file(bag: Path) -> Path:
    return bag.parent / "truth.tum"


def absence(name: str, options: Options) -> str:
    """Why a drive cannot be run, or nothing."""
    if name in REAL and not getattr(options, name):
        return f"the recording was not given; name it with --{name.replace('_', '-')}"
    if name in WITH_TRUTH_FILE and not truth_file(getattr(options, name)).exists():
        return "there is no truth.tum beside its bag"
    if name in RECORDED_SCENES:
        try:
            motion_file(name, options.motions)
        except InputError as error:
            return str(error)
    return ""


def drives(names: Iterable[str], options: Options) -> list[Drive]:
    """Those that were chosen and can be run."""
    found = []
    for name in options.choose(names):
        if name in REAL:
            drive = Drive(name, source=getattr(options, name))
        else:
            motions = options.motions if name in RECORDED_SCENES else None
            plan = _PLANS.get(name, _USUAL)
            seconds = plan.seconds if plan.cut else None
            drive = Drive(name, options.seed, seconds, motions, cache=options.scans)
        if not absence(name, options):
            found.append(drive.first(options.duration))
    return found
