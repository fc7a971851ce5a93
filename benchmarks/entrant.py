"""One system in a process of its own. This module imports little, so as to add no memory."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.inertial_peers import GenzLio, RkoLio
from benchmarks.processes import peak_megabytes
from benchmarks.systems import GenzIcp, KissIcp, KissSlam, OurOdometry, OurSlam, System
from ct_icp_core import Scan

if TYPE_CHECKING:
    from ct_icp_core import Trajectory

OURS, OUR_SLAM = "ours", "ours, with loops"
PEERS: dict[str, Callable[..., System]] = {
    "kiss-icp": KissIcp,
    "genz-icp": GenzIcp,
    "kiss-slam": KissSlam,
}
INERTIAL_PEERS: dict[str, Callable[..., System]] = {"genz-lio": GenzLio, "rko-lio": RkoLio}
_RESERVE_SCANS = 30


@dataclass(frozen=True)
class Entrant:
    system: str = OURS
    threads: int = 1
    limit: float = np.inf
    """A peer's seconds of processor time per scan."""
    settings: tuple[tuple[str, Any], ...] = ()

    @property
    def is_peer(self) -> bool:
        return self.system in PEERS | INERTIAL_PEERS

    def make(self) -> System:
        if self.is_peer:
            peer = (PEERS | INERTIAL_PEERS)[self.system](
                _RESERVE_SCANS * self.limit, self.threads, **dict(self.settings)
            )
            peer.allowance = self.limit
            return peer
        if self.system == OUR_SLAM:
            return OurSlam()
        return OurOdometry(threads=self.threads, **dict(self.settings))


@dataclass(frozen=True)
class Pass:
    """What one system made of one drive."""

    seconds: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Spent on each scan."""
    megabytes: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The process's peak after each scan."""
    trajectory: Trajectory | None = None
    """None if it was stopped."""
    stopped: str = ""
    """Why it did not reach the end."""
    details: dict[str, Any] = field(default_factory=dict)
    """From `System.details`."""
    until_stopped: Trajectory | None = None
    """The path of one that timed out."""
    processor_seconds: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Like `seconds`, but a busy machine hardly changes them."""

    @property
    def mean_ms(self) -> float | None:
        return 1e3 * float(self.seconds.mean()) if len(self.seconds) else None

    @property
    def p99_ms(self) -> float | None:
        return 1e3 * float(np.percentile(self.seconds, 99)) if len(self.seconds) else None

    @property
    def peak_megabytes(self) -> float | None:
        return float(self.megabytes[-1]) if len(self.megabytes) else None


_system: System
_megabytes = array("d")


def start(entrant: Entrant) -> None:
    global _system
    _system = entrant.make()


def add(points: np.ndarray, times: np.ndarray | float, *samples: np.ndarray) -> bool:
    """Whether the system may go on."""
    if samples:
        _system.add_samples(*samples)
    _system.add(Scan(points, times, float(np.min(times))))
    _megabytes.append(peak_megabytes())
    return not _system.timed_out


def finish() -> Pass:
    if not _system.timed_out:
        _system.finish()
    _megabytes[-1] = peak_megabytes()
    costs, path = (np.array(_system.seconds), np.array(_megabytes)), _system.trajectory()
    usable = path if len(path) > 1 and np.isfinite(path.poses).all() else None
    details, processor = _system.details(), np.array(_system.processor_seconds)
    if _system.timed_out:
        return Pass(*costs, None, _system.time_out_note, details, usable, processor)
    return Pass(*costs, usable, "" if usable else "gave no finite path", details, None, processor)
