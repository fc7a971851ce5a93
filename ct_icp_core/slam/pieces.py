"""The pieces that losses of track cut a run into, and where each is shown until it is joined."""

from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from ct_icp_core.geometry import interpolate, inverse, transform_points
from ct_icp_core.odometry import RegisteredScan, Status
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.path import Path
from ct_icp_core.trajectory import Trajectory

# Unseen, a platform gains at most this many m/s² on its top speed so far. The poses at a break,
# and the maps that they are in, may be off by this many metres.
_ACCELERATION = 3.0
_SLACK = 10.0


@dataclass(frozen=True)
class Mark:
    """A scan whose pose was measured."""

    time: float
    position: np.ndarray
    """In the odom frame."""
    reach: float
    """The farthest that the sensor can have travelled since the run began."""


@dataclass(eq=False)
class Piece:
    number: int
    """The odometry's."""
    atlas: Atlas
    """Pieces that have been joined share one."""
    rows: range
    """Its scans in the path, but for those that were lost at its end."""
    submaps: range
    """Their numbers in the run."""
    marks: list[Mark] = field(default_factory=list)
    """Its first and its last."""
    tracked: bool = False
    length: float = 0.0

    def correction(self, index: int) -> np.ndarray:
        """atlas_from_odom at one of its submaps."""
        return self.atlas.correction(self.submaps[index]) if self.submaps else np.eye(4)


class Pieces:
    def __init__(self) -> None:
        self.all = [Piece(0, Atlas(), range(0), range(0))]
        self.path = Path()
        self._last: Mark | None = None
        self._top_speed = 0.0
        self._frames: dict[Atlas, np.ndarray] | None = None

    @property
    def current(self) -> Piece:
        return self.all[-1]

    @property
    def mapped(self) -> list[Piece]:
        """Those that have a map, or will. One that was never tracked has nothing to show."""
        return [piece for piece in self.all if piece.submaps or piece.tracked]

    @property
    def atlases(self) -> list[Atlas]:
        """First the run's main map: the one that has joined a saved map, or else the longest."""
        lengths: dict[Atlas, float] = {}
        for piece in self.mapped or [self.current]:
            lengths[piece.atlas] = lengths.get(piece.atlas, 0.0) + piece.length
        main = max(lengths, key=lambda atlas: (atlas.saved is not None, lengths[atlas]))
        return [main, *(atlas for atlas in lengths if atlas is not main)]

    def span(self, piece: Piece) -> tuple[float, float]:
        return self.path.time(piece.rows[0]), self.path.time(piece.rows[-1])

    def begin(self, number: int) -> None:
        row, submap = len(self.path), self.current.submaps.stop
        self.all.append(Piece(number, Atlas(submap), range(row, row), range(submap, submap)))
        self._frames = None

    def record(self, scan: RegisteredScan, exposure: float, travel: float) -> None:
        piece = self.current
        piece.length = travel
        self.path.append(scan.end_time, exposure, scan.end)
        if not scan.lost:
            piece.rows = range(piece.rows.start, len(self.path))
            piece.tracked |= scan.status is Status.TRACKING
            if scan.status is not Status.POOR:
                self._last = self._mark(scan)
                piece.marks = [(piece.marks or [self._last])[0], self._last]

    def grow(self, atlas: Atlas, joined: Atlas | None = None) -> None:
        """The current piece has one more submap, in `atlas`, which may have taken in another."""
        replaced = self.current.atlas, joined
        for piece in self.all:
            piece.atlas = atlas if piece.atlas in replaced else piece.atlas
        self.current.submaps = range(self.current.submaps.start, self.current.submaps.stop + 1)
        self._frames = None

    def forget_frames(self) -> None:
        """After a graph has moved."""
        self._frames = None

    def longest(self, other: Atlas) -> float:
        """The length of the longest piece of the current map and the other."""
        return max(p.length for p in self.all if p.atlas in (other, self.current.atlas))

    def reach_from(self, other: Atlas) -> float:
        """The farthest that the current piece can have begun from the other map's last."""
        left = [piece.marks[-1].reach for piece in self.all if piece.atlas is other and piece.marks]
        return self.current.marks[0].reach - left[-1] if left and self.current.marks else np.inf

    def could_meet(self, other: Atlas, other_from_odom: np.ndarray, drift: float) -> bool:
        """Whether the sensor had the time to get from the one map's pieces to the other's."""
        own = self.current.atlas
        frames = {own: other_from_odom @ inverse(self.current.correction(-1)), other: np.eye(4)}
        sides = ([p for p in self.all if p.atlas is atlas and p.marks] for atlas in (own, other))
        for pair in product(*sides):
            earlier, later = sorted(pair, key=lambda piece: piece.rows.start)
            left, came = (
                transform_points(frames[p.atlas] @ p.correction(end), p.marks[end].position)
                for p, end in ((earlier, -1), (later, 0))
            )
            reach = later.marks[0].reach - earlier.marks[-1].reach
            drifted = drift * (later.marks[-1].reach - earlier.marks[0].reach)
            if np.linalg.norm(came - left) > reach + drifted + _SLACK:
                return False
        return True

    def frame(self, atlas: Atlas) -> np.ndarray:
        """map_from_atlas. For all but one atlas it is a guess: the odometry's, across a break."""
        if self._frames is None:
            self._frames = self._chained()
        return self._frames[atlas]

    def correction(self, piece: Piece, index: int) -> np.ndarray:
        """map_from_odom at one of a piece's submaps."""
        return self.frame(piece.atlas) @ piece.correction(index)

    def corrected(self) -> Trajectory:
        """No correction is blended across a break, but for that of the doubtful scans within it."""
        odometry = self.path.odometry()
        times, poses = odometry.times, odometry.poses.copy()
        stops = [piece.rows.start for piece in self.all[1:]] + [len(times)]
        for piece, stop in zip(self.all, stops, strict=True):
            if rows := range(piece.rows.start, stop):
                exposures = piece.atlas.exposures(piece.submaps) if piece.submaps else np.zeros(1)
                corrections = np.array([self.correction(piece, n) for n in range(len(exposures))])
                poses[rows.start : stop] = self.path.corrected(exposures, corrections, rows).poses
        for before, after in pairwise(self.all):
            start, stop = before.rows.stop, after.rows.start
            if before.marks:
                start = int(times.searchsorted(before.marks[-1].time, "right"))
            if before.rows and start < stop:
                # An unseen way's variance grows with the cube of its time, so a gap takes it all.
                doubt = np.cumsum(np.diff(times[start - 1 : stop + 1]) ** 3)
                share = doubt[:-1] / doubt[-1]
                arriving = self.correction(after, 0) @ odometry.poses[start:stop]
                poses[start:stop] = interpolate(poses[start:stop], arriving, share)
        return Trajectory(times, poses)

    def _mark(self, scan: RegisteredScan) -> Mark:
        position, last = scan.end[:3, 3].copy(), self._last
        if last is None:
            return Mark(scan.end_time, position, 0.0)
        seconds = scan.end_time - last.time
        if self.current.marks:
            step = float(np.linalg.norm(position - last.position))
            self._top_speed = max(self._top_speed, step / seconds)
        else:
            step = (self._top_speed + 0.5 * _ACCELERATION * seconds) * seconds
        return Mark(scan.end_time, position, last.reach + step)

    def _chained(self) -> dict[Atlas, np.ndarray]:
        """The map's frame is a saved map's, or else the first piece's."""
        root = next((row for row, piece in enumerate(self.all) if piece.atlas.saved), 0)
        frames = {self.all[root].atlas: np.eye(4)}
        for pieces, leaving, entering in ((self.all[root:], -1, 0), (self.all[root::-1], 0, -1)):
            for placed, piece in pairwise(pieces):
                if piece.atlas not in frames:
                    at_break = frames[placed.atlas] @ placed.correction(leaving)
                    frames[piece.atlas] = at_break @ inverse(piece.correction(entering))
        return frames
