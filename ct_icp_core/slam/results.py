"""What a map gives to those who export or draw it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# g2o measures a rotation by its quaternion's vector part, which is half the angle.
_G2O_UNITS = np.diag([1.0, 1.0, 1.0, 0.5, 0.5, 0.5])


@dataclass(frozen=True)
class MapCloud:
    points: np.ndarray
    """(N, 3) float32 in the map's frame."""
    intensity: np.ndarray | None
    """(N,) float32, on the driver's scale. None if no scan had any."""


@dataclass(frozen=True)
class Apart:
    """Pieces of a run that are one map, which no measurement ties to the run's main map."""

    spans: list[tuple[float, float]]
    """The first and the last time of each piece."""
    length: float
    """Metres of path."""
    folder: Path | None
    """Where the last save put it."""
    cloud: Callable[[int | None], MapCloud]
    """Like `Mapper.map_cloud`. Its place in the map's frame is a guess."""


@dataclass(frozen=True)
class Removed:
    """The points that cleaning took out of a submap, as `View` has those that it kept."""

    points: np.ndarray
    seen_from: np.ndarray


@dataclass(frozen=True)
class View:
    """One submap's points, and where they were seen from."""

    map_from_submap: np.ndarray
    """The submap's z is up. The map's frame is the first scan's, and may be tilted."""
    points: np.ndarray
    """(N, 3) float32 in the submap's frame, in a random order."""
    intensity: np.ndarray | None
    sensors: np.ndarray
    """(K, 3) positions of the sensor in the submap's frame."""
    seen_from: np.ndarray
    """(N,) each point's row of `sensors`."""
    resolution: float
    """There is one point per voxel of this many metres."""
    removed: Removed | None = None
    """None unless this run has cleaned it."""


@dataclass(frozen=True)
class Edge:
    first: int
    second: int
    motion: np.ndarray
    """4 x 4 first_from_second, as measured."""
    covariance: np.ndarray
    """6 x 6 of a motion of the second node in its own frame: metres, then radians."""
    exposure: float
    """The metres of odometry that would drift as much."""
    loop: bool

    @property
    def information(self) -> np.ndarray:
        """6 x 6, in the units of g2o's EDGE_SE3:QUAT."""
        information = np.linalg.inv(_G2O_UNITS @ self.covariance @ _G2O_UNITS)
        return 0.5 * (information + information.T)


@dataclass(frozen=True)
class Graph:
    poses: np.ndarray
    """(M, 4, 4) map_from_submap of each node. The first is fixed."""
    edges: list[Edge]


@dataclass(frozen=True)
class LoopPicture:
    """The elevation images of a loop's two visits, as grey PNG files."""

    earlier_png: bytes
    later_png: bytes
    earlier_pixels: np.ndarray
    later_pixels: np.ndarray
    """(K, 2) column and row of the features that match. A loop may have none."""
