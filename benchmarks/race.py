"""The job that takes some systems through a drive."""

import sys
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks import entrant
from benchmarks.drives import DENSE, NAMES, REAL, SCANS_PER_SECOND, Drive
from benchmarks.entrant import OUR_SLAM, OURS, Entrant, Pass
from benchmarks.processes import fresh_process
from benchmarks.table import Job, Options
from ct_icp_core import Scan, Trajectory
from ct_icp_core.evaluation import Score, evaluate

# Rough seconds: to start a process, and per scan to fetch it and to register it.
_START_COST, _SCAN_COST = 1.0, 0.008
_OUR_COSTS = {OURS: 0.01, OUR_SLAM: 0.018}
# kiss-slam's odometry is kiss-icp, so it can do better only where a path comes back.
_REVISITING = ("hills",)
# The pipeline holds a scan for its samples until the next one comes.
_WAIT = 1 / SCANS_PER_SECOND


@dataclass(frozen=True)
class Outcome:
    passes: list[Pass]
    """In the order of the entrants."""
    truth: Trajectory | None
    points: float
    """In a scan, on average."""
    fingerprint: int
    """Of the first scan, to tell whether a kept result is of the same drive."""

    def score(self, index: int = 0) -> Score | None:
        path = self.passes[index].trajectory
        return evaluate(path, self.truth) if path and self.truth else None


class _Lane:
    """An entrant's process. If the system crashes, that is its result."""

    def __init__(self, process: ProcessPoolExecutor, who: Entrant) -> None:
        self._process, self._who, self._scans = process, who, 0
        self._crash: Pass | None = None
        self.running = True
        process.submit(entrant.start, who).result()

    def add(self, scan: Scan, samples: list[np.ndarray]) -> None:
        if self.running:
            self._scans += 1
            self.running = bool(self._call(entrant.add, scan.points, scan.times, *samples))

    def finish(self) -> Pass:
        return self._crash or self._call(entrant.finish) or self._crash or Pass()

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self._process.submit(function, *arguments).result()
        except Exception as error:
            self._crash = Pass(stopped=f"crashed at scan {self._scans}")
            print(f"{self._who.system} {self._crash.stopped}: {error!r}", file=sys.stderr)
            return None


@dataclass(frozen=True, eq=False)
class Race(Job):
    """Each scan goes to every entrant in turn, so that a busy machine slows them all alike."""

    drive: Drive
    entrants: tuple[Entrant, ...] = (Entrant(),)
    alone: bool = False

    @property
    def label(self) -> str:
        who = " and ".join(dict.fromkeys(one.system for one in self.entrants))
        seed = "" if self.drive.name in REAL else f" {self.drive.seed}"
        return f"{self.drive.title}{seed}: {who}"

    @property
    def all_cores(self) -> bool:
        return self.alone

    @property
    def has_peer(self) -> bool:
        return any(one.is_peer for one in self.entrants)

    @property
    def optional(self) -> bool:
        name, system = self.drive.name, self.entrants[-1].system
        if system == "kiss-slam":
            return name in NAMES and name not in _REVISITING
        return system == "genz-icp" and name == "kit"  # It has no truth, and so no RTE to beat.

    @property
    def needs_fresh_process(self) -> bool:
        return False

    @property
    def cost(self) -> float:
        drive = self.drive
        each = _SCAN_COST + sum(
            drive.peer_cost / one.threads if one.is_peer else _OUR_COSTS[one.system]
            for one in self.entrants
        )
        each *= drive.fault.share if drive.fault else 1.0
        return _START_COST * (1 + len(self.entrants)) + each * drive.seconds * SCANS_PER_SECOND

    def __call__(self) -> Outcome:
        scans, truth = self.drive.open()
        sizes, fingerprint, aids = [], 0, self.drive.samples(truth)
        with ExitStack() as processes:
            lanes = [_Lane(processes.enter_context(fresh_process()), one) for one in self.entrants]
            for scan in scans:
                fingerprint = fingerprint or zlib.crc32(scan.points.tobytes())
                sizes.append(len(scan.points))
                samples = [aid.take(np.max(scan.times) + _WAIT) for aid in aids]
                for lane in lanes:
                    lane.add(scan, samples)
                if not any(lane.running for lane in lanes):
                    break
            passes = [lane.finish() for lane in lanes]
        return Outcome(passes, truth, sum(sizes) / len(sizes), fingerprint)


def with_peer(drive: Drive, peer: str, options: Options, threads: int = 1) -> Race:
    """The peer is the last entrant. Where speed is measured, ours runs in step with kiss-icp."""
    dense = drive.name in DENSE
    theirs = Entrant(peer, threads, options.peer_limit * (2 if dense else 1) * threads)
    paired = dense and peer == "kiss-icp"
    return Race(drive, (Entrant(threads=threads), theirs) if paired else (theirs,), threads > 1)


def kiss_icp_alone(drive: Drive, options: Options) -> Race:
    """It deskews as if a sweep lasted until the next scan, so not on thinned ones."""
    thinned = drive.fault is not None and drive.fault.kind == "thinned"
    settings = (("deskew", False),) if thinned else ()
    limit = options.peer_limit * (2 if drive.name in REAL else 1)
    return Race(drive, (Entrant("kiss-icp", 1, limit, settings),))
