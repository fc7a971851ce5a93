"""Joining the wedges of a turn, as a simulator sends one per rendered frame, into sweeps."""

from typing import NamedTuple

import numpy as np

from ct_icp_core.scan import Scan
from ct_icp_core.sensors.point_times import LONGEST_SWEEP, sample_rows

_DEGREES = np.arange(360)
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
        self._covered = np.zeros(360, bool)
        self._previous: tuple[str, np.ndarray] | None = None
        self._against = 0

    @property
    def undecided(self) -> bool:
        """A first cloud is waiting for the second."""
        return bool(self._held) and not self.joining

    def holds(self, scan: Scan) -> bool:
        return bool(self._held) and self._held[-1] is scan

    def add(self, scan: Scan) -> list[Sweep]:
        arc = _arc(scan.points)
        if not arc.any():  # The open side of a scene, or a covered sensor.
            ended = self.flush() if self.undecided or not self._continues(scan, arc) else []
            if self.joining and (self._held or ended):
                self._held += [scan] * bool(self._held)
                return ended
            return [*ended, Sweep(scan)]

        first = self._previous is None
        self._judge(scan, arc)
        if not (self.joining or (first and arc.sum() <= _WIDEST_SLICE)):
            return [*self.flush(), Sweep(scan)]
        sweeps = [] if self._continues(scan, arc) else self.flush()
        self._held.append(scan)
        self._covered |= arc
        if self._covered.sum() >= _CLOSED_TURN:
            sweeps += self.flush()
        return sweeps

    def flush(self) -> list[Sweep]:
        """What is held, as a sweep."""
        held, self._held = self._held, []
        self._covered[:] = False
        return [Sweep(_joined(held), len(held))] if held else []

    def _judge(self, scan: Scan, arc: np.ndarray) -> None:
        frame, before = self._previous or (scan.frame_id, arc)
        self._previous = scan.frame_id, arc
        widest = _WHOLE_TURN if self.joining else _WIDEST_SLICE
        narrow = max(arc.sum(), before.sum()) <= widest
        turned = (arc & before).sum() < 0.3 * min(arc.sum(), before.sum())
        sliced = bool(narrow and turned and frame == scan.frame_id)
        self._against = self._against + 1 if sliced != self.joining else 0
        if self._against >= (1 if self.undecided else _TO_CHANGE):
            self.joining, self._against = sliced, 0

    def _continues(self, scan: Scan, arc: np.ndarray) -> bool:
        if not self._held:
            return True
        first = self._held[0]
        return (
            scan.frame_id == first.frame_id
            and -1e-3 < scan.stamp - first.stamp < LONGEST_SWEEP
            and arc.sum() <= _WHOLE_TURN
            and (arc & self._covered).sum() <= 0.5 * arc.sum()
            and len(self._held) < len(_DEGREES)
        )


def _arc(points: np.ndarray) -> np.ndarray:
    """For each degree of azimuth, whether it is on the shortest arc that holds the points."""
    if len(points) < _FEW_POINTS:
        return np.zeros(360, bool)
    x, y = points[sample_rows(len(points)), :2].T
    angles = np.sort(np.degrees(np.arctan2(y, x)))
    gaps = np.diff(angles, append=angles[0] + 360.0)
    widest = int(gaps.argmax())
    start = angles[(widest + 1) % len(angles)]
    return (_DEGREES - start) % 360.0 < max(360.0 - gaps[widest], 1.0)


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
