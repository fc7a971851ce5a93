"""Ours and the peers behind one interface, so that all get the same scans and the same clock.

Each system imports its own libraries when it is made, so that no other's count as its memory.
"""

from __future__ import annotations

import os
import sys
from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from time import perf_counter, process_time
from typing import TYPE_CHECKING, Any

import numpy as np

import ct_icp_core as ours

if TYPE_CHECKING:
    from ct_icp_core import Scan, Trajectory


class System(ABC):
    def __init__(self, name: str, budget: float = np.inf) -> None:
        self.name = name
        self.seconds: list[float] = []
        """Spent on each scan."""
        self.processor_seconds: list[float] = []
        """The same, without the time for which other processes had the core."""
        self.timed_out = False
        self.allowance = 0.0
        """Seconds by which each scan refills the budget, up to its first size."""
        self._budget = self._full_budget = budget
        self._times: list[float] = []
        self._poses: list[np.ndarray] = []

    @abstractmethod
    def add(self, scan: Scan) -> None: ...

    def add_samples(self, imu: np.ndarray, wheels: np.ndarray) -> None:  # noqa: B027
        """Rows of the IMU's and the wheels' samples, before the scan that they cover."""

    def finish(self) -> None:  # noqa: B027
        """Called after the last scan."""

    def trajectory(self) -> Trajectory:
        return ours.Trajectory(np.array(self._times), np.array(self._poses))

    def details(self) -> dict[str, Any]:
        """What else this kind of system can tell, after the last scan."""
        return {}

    @property
    def mean_ms(self) -> float:
        return 1e3 * float(np.mean(self.seconds))

    @property
    def time_out_note(self) -> str:
        return f"timed out at scan {len(self.seconds)}"

    def _timed(self, work: Callable[[], Any]) -> Any:
        """The budget is processor time, so that a busy machine times nobody out."""
        start, processor = perf_counter(), process_time()
        result = work()
        self.seconds.append(perf_counter() - start)
        self.processor_seconds.append(process_time() - processor)
        self._budget += self.allowance - self.processor_seconds[-1]
        self._budget = min(self._budget, self._full_budget)
        self.timed_out = self._budget < 0
        return result


def feed(scans: Iterable[Scan], *systems: System) -> None:
    """Each scan goes to every system in turn, so that a busy machine slows them all alike."""
    for scan in scans:
        for system in systems:
            if not system.timed_out:
                system.add(scan)
    for system in systems:
        if not system.timed_out:
            system.finish()


class OurOdometry(System):
    def __init__(
        self,
        name: str = "ours",
        profile: str = "auto",
        vector_code: bool = True,
        aided: bool = True,
        **settings: Any,
    ) -> None:
        super().__init__(name)
        if not vector_code:
            from ct_icp_core.native import _registration

            _registration.use_vector_code(False)
        self.config = ours.Config.profile(profile, **{"threads": 1, **settings})
        self.tracked = 0
        self._odometry = ours.Odometry(self.config)
        self._beliefs = array("d")
        self._well_tracked = array("b")
        self._aided, self._samples = aided, (np.empty((0, 7)), np.empty((0, 2)))
        self._aid_faults: Any = None

    def add_samples(self, imu: np.ndarray, wheels: np.ndarray) -> None:
        from ct_icp_core.inspection.aid_faults import AidFaults

        if self._aided:
            self._samples, self._aid_faults = (imu, wheels), self._aid_faults or AidFaults()

    def _register(self, scan: Scan) -> ours.OdometryResult:
        imu, wheels = self._samples
        if len(imu):
            self._odometry.add_imu(imu[:, 0], imu[:, 1:4], imu[:, 4:])
        if len(wheels):
            self._odometry.add_speed(*wheels.T)
        return self._odometry.register(scan.points, scan.times)

    def add(self, scan: Scan) -> None:
        result = self._latest = self._timed(partial(self._register, scan))
        if self._aid_faults:
            self._aid_faults.record(result.end_time, result.imu, result.wheels)
        self.tracked += result.status in (ours.Status.STARTING, ours.Status.TRACKING)
        if result.registered:
            self._times.append(result.end_time)
            self._poses.append(result.end)
            well = result.status is ours.Status.TRACKING and not result.degenerate
            self._well_tracked.append(bool(well))
            covariances = result.pose_covariance, result.twist_covariance
            self._beliefs.extend(np.concatenate([result.twist, *map(np.diag, covariances)]))

    def details(self) -> dict[str, Any]:
        """A row of `beliefs` is a pose's twist, then the variances of the pose and of the twist."""
        faults = self._aid_faults.findings() if self._aid_faults else []
        return {
            "up": self._latest.up,
            "aid_faults": [fault.kind.partition(" ")[2] for fault in faults],
            "tracked": self.tracked,
            "well_tracked": np.array(self._well_tracked, bool),
            "beliefs": np.reshape(self._beliefs, (-1, 18)),
        }


class OurSlam(OurOdometry):
    def __init__(self) -> None:
        super().__init__()
        self.slam = ours.Slam(self.config)

    def add(self, scan: Scan) -> None:
        super().add(scan)
        self.slam.add(self._latest)

    def finish(self) -> None:
        self.slam.flush()

    def trajectory(self) -> Trajectory:
        return self.slam.trajectory()

    def details(self) -> dict[str, Any]:
        closure = {
            "loops": len(self.slam.loops),
            "closures": [replace(loop, picture=None) for loop in self.slam.loops],
            "odometry": self.slam.odometry(),
            "pieces_apart": len(self.slam.apart),
            "submaps": self.slam.submap_count,
            "closure_seconds": list(self.slam.closure_seconds),
        }
        return super().details() | closure


class Peer(System):
    phase = 1.0
    """How far through a scan the instant lies that it deskews to, and so that a pose describes."""

    def _submit(self, scan: Scan, process: Callable[[np.ndarray, np.ndarray], Any]) -> None:
        """Converting to the peer's types is not counted as its time."""
        span = np.ptp(scan.times)
        phases = (scan.times - np.min(scan.times)) / span if span else np.empty(0)
        self._timed(partial(process, scan.points.astype(np.float64), phases))
        self._times.append(float(np.max(scan.times) - (1.0 - self.phase) * span))


class KissIcp(Peer):
    def __init__(self, budget: float, threads: int = 1, deskew: bool = True) -> None:
        from kiss_icp.config import load_config
        from kiss_icp.kiss_icp import KissICP

        super().__init__("kiss-icp", budget)
        config = load_config(None)
        config.registration.max_num_threads = threads
        config.data.deskew = deskew
        self._odometry = KissICP(config)

    def add(self, scan: Scan) -> None:
        self._submit(scan, self._odometry.register_frame)
        self._poses.append(self._odometry.last_pose)


class GenzIcp(Peer):
    """It ignores `threads` and uses the cores that it is given. A process can hold only one."""

    phase = 0.5

    def __init__(self, budget: float, threads: int = 1) -> None:
        from genz_icp.config import load_config
        from genz_icp.genz_icp import GenZICP

        super().__init__("genz-icp", budget)
        config = load_config(None)
        config.data.deskew = True
        config.registration.max_num_threads = threads
        self._odometry = GenZICP(config)

    def add(self, scan: Scan) -> None:
        self._submit(scan, self._odometry.register_frame)
        self._poses.append(self._odometry.last_pose)


@contextmanager
def _silenced() -> Iterator[None]:
    """kiss-slam prints from C++ as well as from Python."""
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with open(os.devnull, "w") as nowhere:
            for descriptor in saved:
                os.dup2(nowhere.fileno(), descriptor)
        yield
    finally:
        sys.stdout.flush()
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


class KissSlam(Peer):
    def __init__(self, budget: float, threads: int = 1) -> None:
        from kiss_slam.config import load_config
        from kiss_slam.slam import KissSLAM

        super().__init__("kiss-slam", budget)
        self.closure_seconds: list[float] = []
        """Spent on finishing each local map, searching it for a loop, and optimising."""
        config = load_config(None)
        config.odometry.registration.max_num_threads = threads
        self._slam = KissSLAM(config)
        self._close = self._slam.generate_new_node
        self._slam.generate_new_node = self._close_timed

    @property
    def loops(self) -> int:
        return len(self._slam.closures)

    def add(self, scan: Scan) -> None:
        self._submit(scan, self._slam.process_scan)

    def trajectory(self) -> Trajectory:
        self._poses = self._poses or self._slam.poses
        return super().trajectory()

    def finish(self) -> None:
        """What its own pipeline does after the last scan."""
        self._close_timed()
        self._slam.local_map_graph.erase_last_local_map()
        with _silenced():
            self._poses = self._slam.fine_grained_optimization()[0]

    def details(self) -> dict[str, Any]:
        return {"loops": self.loops, "closure_seconds": self.closure_seconds}

    def _close_timed(self) -> None:
        start = perf_counter()
        with _silenced():
            self._close()
        self.closure_seconds.append(perf_counter() - start)
