"""What mapping and localisation have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.odometry import RegisteredScan
from ct_icp_core.slam.earth.fix_log import FixLog
from ct_icp_core.slam.earth.placement import Placement
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.results import Apart, Graph, MapCloud, View
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam.localization.finder import Finder


class State(str, Enum):
    MAPPING = "mapping"
    SEARCHING = "searching"
    """It has not found itself in the saved map yet."""
    AMBIGUOUS = "ambiguous"
    """Several places of the map look like this one."""
    LOCALIZED = "localized"
    LOST = "lost"
    """The scans have stopped fitting the map."""
    OFF_MAP = "off the map"


class Mapper(ABC):
    """Takes one run's odometry results, in order and from one thread, and places them in a map."""

    builds_map = True

    def __init__(self, config: Config | None, saved: SavedMap | Path | str | None) -> None:
        self.saved = saved if saved is None or isinstance(saved, SavedMap) else SavedMap(saved)
        config = config if config is not None else Config()
        self.config = self.saved.adapt(config) if self.saved else config
        self.loops: list[Loop] = []
        self.adjustments = 0
        """How often fixes have moved the graph."""
        self.closure_seconds: list[float] = []
        """For each submap, the time from cutting it to the optimised graph."""
        self.world_from_origin = np.eye(4)
        """The first scan's pose in ROS's `map` frame, should this run found a map, before that
        frame is levelled."""
        self.base_from_sensor: np.ndarray | None = None
        """The first scan's mount on something that stands level, if TF has one."""
        self.may_search = True
        """A caller that has fallen behind may clear this, to put off searching the saved map."""
        self._last_time = -np.inf
        self._fixes = FixLog(keeps_all=self.builds_map)

    def add(self, scan: RegisteredScan) -> list[Loop]:
        """Take the odometry's next result, and return the loops that it closed."""
        if not scan.registered:
            return []
        if not scan.end_time > self._last_time:
            raise InputError(
                f"this scan is no newer than the last; start a new {type(self).__name__} "
                "for a new run"
            )
        if not (np.isfinite(scan.end).all() and np.isfinite(scan.covariance).all()):
            raise InputError("this scan's pose is not finite; pass results of Odometry.register")
        self._last_time = scan.end_time
        return self._add(scan)

    def add_fix(
        self,
        time: float,
        latitude: float,
        longitude: float,
        height: float = np.nan,
        covariance: ArrayLike | None = None,
        antenna: ArrayLike = (0.0, 0.0, 0.0),
    ) -> None:
        """Take a GNSS fix on the scans' clock, before or after the scan that covers it.

        It is in WGS 84 degrees and ellipsoidal metres. `covariance` is east, north and up in m²,
        and `antenna` its position in the sensor's frame. What is not known may be NaN.
        """
        fix = self._fixes.add(time, (latitude, longitude, height), covariance, antenna)
        if fix and self.saved and self.saved.placement and (finder := self._searching):
            finder.beacon.add(fix, self.saved.placement)

    @property
    def is_corrected(self) -> bool:
        """Whether loops or fixes have moved the path off the odometry's."""
        return bool(self.loops or self.adjustments)

    @property
    def placement(self) -> Placement | None:
        """Where the map lies on the Earth, once that is known."""
        return self.saved.placement if self.saved else None

    @property
    def placement_now(self) -> Placement | None:
        """The one that holds for `map_from_odom`, if any does."""
        return self.placement if self.placed else None

    def geo_trajectory(self) -> np.ndarray:
        """(N, 4) time, latitude, longitude and height of the sensor, where they are known."""
        path, placement = self.trajectory(), self.placement
        return placement.track(path.times, path.positions) if placement else np.empty((0, 4))

    def flush(self) -> list[Loop]:
        """Search the unfinished submap for loops too. Call it at the end; more scans may follow."""
        return []

    def drop_evidence(self) -> None:  # noqa: B027
        """After the last `flush`, free the memory that only the cleaning of later scans needs."""

    @abstractmethod
    def hint(self, map_from_sensor: np.ndarray, radius: float = 0.0) -> None:
        """Say about where in the saved map the sensor is now. Its height is taken from the map."""

    @property
    @abstractmethod
    def state(self) -> State: ...

    @property
    def placed(self) -> bool:
        """Whether `map_from_odom` is known."""
        return self.state in (State.MAPPING, State.LOCALIZED)

    @property
    def has_its_frame(self) -> bool:
        """Whether the map that it gives is in its final frame: not while it seeks a saved one."""
        return True

    @property
    def world_from_map(self) -> np.ndarray:
        """ROS's `map` frame from the frame of the poses and points here. A saved map keeps it."""
        return self.saved.world_from_map if self.saved else self.world_from_origin

    @property
    @abstractmethod
    def map_from_odom(self) -> np.ndarray:
        """The correction of the newest scan. It means nothing unless `placed`."""

    @abstractmethod
    def odometry(self) -> Trajectory:
        """The pose at the end of each scan as the odometry gave it, begun in the map's frame."""

    @abstractmethod
    def trajectory(self) -> Trajectory:
        """The poses after correction."""

    @abstractmethod
    def graph(self) -> Graph: ...

    @abstractmethod
    def views(self) -> Iterator[View]:
        """The map, one submap at a time."""

    @abstractmethod
    def map_cloud(self, max_points: int | None = None) -> MapCloud:
        """The corrected map: all of it, or an even sample of `max_points`."""

    def map_points(self, max_points: int | None = None) -> np.ndarray:
        """The points of `map_cloud`, (N, 3) float32."""
        return self.map_cloud(max_points).points

    @property
    def apart(self) -> list[Apart]:
        """What a loss of track has cut off from the map, and no known place has joined to it."""
        return []

    @abstractmethod
    def save(self, folder: Path | str) -> None:
        """Write the map that `SavedMap` opens, or raise `InputError` and change nothing."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Entries for summary.json."""

    def loop_ends(self) -> np.ndarray:
        """(L, 2, 3): where each loop's earlier and later scan are in the map."""
        return np.empty((0, 2, 3))

    @property
    def submap_count(self) -> int:
        """Those that this run has made."""
        return 0

    @property
    def rejected_loops(self) -> int:
        """Candidates that were refined in 3D and then failed a check."""
        return 0

    @property
    def elevation_image(self) -> np.ndarray | None:
        """(H, W) uint8, of the last submap."""
        return None

    @property
    def _searching(self) -> "Finder | None":
        """The search of the saved map, while it goes on."""
        return None

    @property
    def _mount(self) -> np.ndarray | None:
        if self.base_from_sensor is None and not np.array_equal(self.world_from_origin, np.eye(4)):
            return self.world_from_origin
        return self.base_from_sensor

    @abstractmethod
    def _add(self, scan: RegisteredScan) -> list[Loop]: ...
