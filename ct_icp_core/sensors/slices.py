"""Joining the wedges of a turn, as a simulator sends one per rendered frame, into sweeps."""

from math import ceil
from typing import NamedTuple

import numpy as np

from ct_icp_core.native import _cloud
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.point_times import LONGEST_SWEEP, sample_of

_DEGREES = 360
_WIDEST_SLICE = 150
"""Degrees. A half turn holds the pose by itself, and keeps a pose of its own."""
_WHOLE_TURN = 270
_CLOSED_TURN = 345
_TO_CHANGE = 4
"""Clouds in a row that it takes to change the verdict on a stream. One partial scan does not."""
_FEW_POINTS = 16


class Sweep(NamedTuple):
    scan: Scan
    clouds: int = 1
    """How many it was joined from."""


class SliceJoiner:
    """Passes whole scans straight on, and so the scans of a sensor that always looks one way.

    Slices show by being narrow, and by each looking where the one before did not. Only a second
    cloud can tell that, so a narrow first one is held until then.
    """

    def __init__(self) -> None:
        self.joining = False
        self._held: list[Scan] = []
        self._covered = 0
        self._previous: tuple[str, int] | None = None
        self._against = 0

    @property
    def undecided(self) -> bool:
        """A first cloud is waiting for the second."""
        return bool(self._held) and not self.joining

    def holds(self, scan: Scan) -> bool:
        return bool(self._held) and self._held[-1] is scan

    def add(self, scan: Scan) -> list[Sweep]:
        arc = _arc(scan.points)
        if not arc:  # The open side of a scene, or a covered sensor.
            ended = self.flush() if self.undecided or not self._continues(scan, arc) else []
            if self.joining and (self._held or ended):
                self._held += [scan] * bool(self._held)
                return ended
            return [*ended, Sweep(scan)]

        first = self._previous is None
        self._judge(scan, arc)
        if not (self.joining or (first and arc.bit_count() <= _WIDEST_SLICE)):
            return [*self.flush(), Sweep(scan)]
        sweeps = [] if self._continues(scan, arc) else self.flush()
        self._held.append(scan)
        self._covered |= arc
        if self._covered.bit_count() >= _CLOSED_TURN:
            sweeps += self.flush()
        return sweeps

    def flush(self) -> list[Sweep]:
        """What is held, as a sweep."""
        held, self._held = self._held, []
        self._covered = 0
        return [Sweep(_joined(held), len(held))] if held else []

    def _judge(self, scan: Scan, arc: int) -> None:
        frame, before = self._previous or (scan.frame_id, arc)
        self._previous = scan.frame_id, arc
        widest = _WHOLE_TURN if self.joining else _WIDEST_SLICE
        narrow = max(arc.bit_count(), before.bit_count()) <= widest
        turned = (arc & before).bit_count() < 0.3 * min(arc.bit_count(), before.bit_count())
        sliced = narrow and turned and frame == scan.frame_id
        self._against = self._against + 1 if sliced != self.joining else 0
        if self._against >= (1 if self.undecided else _TO_CHANGE):
            self.joining, self._against = sliced, 0

    def _continues(self, scan: Scan, arc: int) -> bool:
        if not self._held:
            return True
        first = self._held[0]
        return (
            scan.frame_id == first.frame_id
            and -1e-3 < scan.stamp - first.stamp < LONGEST_SWEEP
            and arc.bit_count() <= _WHOLE_TURN
            and (arc & self._covered).bit_count() <= 0.5 * arc.bit_count()
            and len(self._held) < _DEGREES
        )


def _arc(points: np.ndarray) -> int:
    """A bit for each degree of azimuth on the shortest arc that holds the points."""
    if len(points) < _FEW_POINTS:
        return 0
    start, width = _cloud.shortest_arc(sample_of(points))
    count = ceil(start + max(width, 1.0)) - ceil(start)
    bits = (2**count - 1) << (ceil(start) % _DEGREES)
    return (bits | (bits >> _DEGREES)) % 2**_DEGREES


def _joined(slices: list[Scan]) -> Scan:
    """A slice without point times was taken at its stamp."""
    first = slices[0]
    if len(slices) == 1:
        return first
    slices = [part for part in slices if len(part.points)]
    brightness = [part.intensity for part in slices if part.intensity is not None]
    return Scan(
        np.concatenate([part.points for part in slices]),
        np.concatenate([np.broadcast_to(part.times, len(part.points)) for part in slices]),
        first.stamp,
        first.frame_id,
        np.concatenate(brightness) if len(brightness) == len(slices) else None,
    )
