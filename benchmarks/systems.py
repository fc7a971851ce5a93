"""Ours and the peers behind one interface, so that all get the same scans and the same clock."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter, process_time
from typing import Any

import numpy as np

from ct_icp_core import Config, Odometry, Scan, Status, Trajectory


class System(ABC):
    def __init__(self, name: str, budget: float = np.inf) -> None:
        self.name = name
        self.seconds: list[float] = []
        """Spent on each scan."""
        self.timed_out = False
        self._budget = budget
        self._times: list[float] = []
        self._poses: list[np.ndarray] = []

    @abstractmethod
    def add(self, scan: Scan) -> None: ...

    def finish(self) -> None:  # noqa: B027
        """Called after the last scan."""

    def trajectory(self) -> Trajectory:
        return Trajectory(np.array(self._times), np.array(self._poses))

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
        self._budget -= process_time() - processor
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
    def __init__(self, name: str = "ours", **settings: Any) -> None:
        super().__init__(name)
        self.config = Config(threads=1, **settings)
        self.tracked = 0
        self._odometry = Odometry(self.config)

    def add(self, scan: Scan) -> None:
        self._latest = self._timed(partial(self._odometry.register, scan.points, scan.times))
        self.tracked += self._latest.status in (Status.STARTING, Status.TRACKING)
        if self._latest.registered:
            self._times.append(self._latest.end_time)
            self._poses.append(self._latest.end)


class OurSlam(OurOdometry):
    def __init__(self) -> None:
        from ct_icp_core import Slam

        super().__init__()
        self.slam = Slam(self.config)

    def add(self, scan: Scan) -> None:
        super().add(scan)
        self.slam.add(self._latest)

    def finish(self) -> None:
        self.slam.flush()


class Peer(System):
    """The peers deskew to a scan's last point, so that is the instant that a pose describes."""

    def _submit(self, scan: Scan, process: Callable[[np.ndarray, np.ndarray], Any]) -> None:
        """Converting to the peer's types is not counted as its time."""
        span = np.ptp(scan.times)
        phases = (scan.times - np.min(scan.times)) / span if span else np.empty(0)
        self._timed(partial(process, scan.points.astype(np.float64), phases))
        self._times.append(float(np.max(scan.times)))


class KissIcp(Peer):
    def __init__(self, budget: float) -> None:
        from kiss_icp.config import load_config
        from kiss_icp.kiss_icp import KissICP

        super().__init__("kiss-icp", budget)
        config = load_config(None)
        config.registration.max_num_threads = 1
        self._odometry = KissICP(config)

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
    def __init__(self, budget: float) -> None:
        from kiss_slam.config import load_config
        from kiss_slam.slam import KissSLAM

        super().__init__("kiss-slam", budget)
        self.closure_seconds: list[float] = []
        """Spent on finishing each local map, searching it for a loop, and optimising."""
        config = load_config(None)
        config.odometry.registration.max_num_threads = 1
        self._slam = KissSLAM(config)
        self._close = self._slam.generate_new_node
        self._slam.generate_new_node = self._close_timed

    @property
    def loops(self) -> int:
        return len(self._slam.closures)

    def add(self, scan: Scan) -> None:
        self._submit(scan, self._slam.process_scan)

    def finish(self) -> None:
        """What its own pipeline does after the last scan."""
        self._close_timed()
        self._slam.local_map_graph.erase_last_local_map()
        with _silenced():
            self._poses = self._slam.fine_grained_optimization()[0]

    def _close_timed(self) -> None:
        start = perf_counter()
        with _silenced():
            self._close()
        self.closure_seconds.append(perf_counter() - start)
