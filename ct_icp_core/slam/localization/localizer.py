"""Registered scans in; their poses in a saved map out."""

import pathlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.config import Config
from ct_icp_core.geometry import make_pose
from ct_icp_core.odometry import RegisteredScan, Status
from ct_icp_core.slam.localization.tracker import Tracker
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.mapper import Mapper, State
from ct_icp_core.slam.path import Path
from ct_icp_core.slam.results import Graph, MapCloud, View
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.summary import CHANGED
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam.localization.finder import Finder

# The odometry carries the pose through this many scans that do not fit, as when a lorry passes.
_MOST_COASTING = 10
# Losing the map this far towards its edge is driving off it.
_NEAR_THE_EDGE = 0.5


class Localizer(Mapper):
    """Finds the sensor in a saved map and follows it there. The map is never changed.

    `trajectory` holds only the scans that were localised. With `most_poses`, it and `odometry`
    forget their older half on reaching that length.
    """

    builds_map = False
    saved: SavedMap

    def __init__(
        self,
        saved: SavedMap | pathlib.Path | str,
        config: Config | None = None,
        most_poses: int | None = None,
    ) -> None:
        from ct_icp_core.slam.localization.finder import Finder  # It loads Open3D and OpenCV.

        super().__init__(config, saved)
        self.scans = self.scans_localized = self.times_lost = 0
        self.found_after: float | None = None
        """The metres travelled until it first found itself."""
        self._finder, self._tracker = Finder(self.saved, self.config), Tracker(self.saved)
        self._odometry, self._localized = Path(most_poses), Path(most_poses)
        self._state = State.SEARCHING
        self._map_from_odom = self._first_correction = np.eye(4)
        self._coasting: list[RegisteredScan] = []
        self._latest: RegisteredScan | None = None
        self._travel = 0.0
        self._site_changed = False

    def hint(self, map_from_sensor: np.ndarray, radius: float = 0.0) -> None:
        if self._state is State.LOCALIZED:
            self._finder.restart(self._latest)
        self._state, self._coasting = State.SEARCHING, []
        self._finder.suggest(map_from_sensor, radius)

    @property
    def state(self) -> State:
        if self._state is not State.LOCALIZED:
            return State.AMBIGUOUS if self._finder.in_doubt else self._state
        # Neither the map nor the odometry vouches for such a scan.
        unsure = any(scan.status is Status.POOR for scan in self._coasting)
        return State.LOST if unsure or (self._latest and self._latest.lost) else State.LOCALIZED

    @property
    def map_from_odom(self) -> np.ndarray:
        return self._map_from_odom.copy()

    def odometry(self) -> Trajectory:
        path = self._odometry.odometry()
        return Trajectory(path.times, self._first_correction @ path.poses)

    def trajectory(self) -> Trajectory:
        return self._localized.odometry()

    def graph(self) -> Graph:
        return self.saved.graph

    def views(self) -> Iterator[View]:
        return self.saved.views()

    def map_cloud(self, max_points: int | None = None) -> MapCloud:
        return self.saved.cloud(max_points)

    def save(self, folder: pathlib.Path | str) -> None:
        """There is nothing to write."""

    def summary(self) -> dict[str, Any]:
        warnings = []
        if self.found_after is None:
            why = "several places look alike" if self._finder.in_doubt else "no place matched"
            warnings.append(
                f"never localised in {self.saved.path}, as {why}; trajectory.tum is empty. "
                "Check that this is the right map, or give a starting pose"
            )
        elif self.times_lost:
            warnings.append(
                f"lost or off the map {self.times_lost} time(s); trajectory.tum has no poses there"
            )
        warnings += [CHANGED] * self._site_changed
        if self._fixes.received and not self.placement:
            warnings.append("the fixes were of no use, as the map was made without any")
        return {
            "mode": "localization",
            "map": str(self.saved.path),
            "state": self.state.value,
            "scans_localized": self.scans_localized,
            "localized_after_m": None if self.found_after is None else round(self.found_after, 3),
            "times_lost": self.times_lost,
            "warnings": warnings,
        }

    @property
    def _searching(self) -> "Finder | None":
        return None if self._state is State.LOCALIZED else self._finder

    def _add(self, scan: RegisteredScan) -> list[Loop]:
        before, self._latest = self._latest or scan, scan
        self._travel += float(np.linalg.norm(scan.end[:3, 3] - before.end[:3, 3]))
        self.scans += 1
        self._odometry.append(scan.end_time, 0.0, scan.end)
        if self._state is State.LOCALIZED:
            if scan.lost or scan.piece != before.piece:
                self._lose(scan, before)
            elif not self._track(scan, self._map_from_odom):
                self._coast(scan)
        elif found := self._finder.sight(scan, self._mount, self.may_search):
            self._site_changed |= self._track(scan, found.map_from_odom) and found.lasting
        return []

    def _track(self, scan: RegisteredScan, map_from_odom: np.ndarray) -> bool:
        pose = self._tracker.fit(scan.points, map_from_odom @ scan.end)
        if pose is None:
            return False
        for carried in self._coasting:
            if carried.status is not Status.POOR:
                self._record(carried.end_time, map_from_odom @ carried.end)
        self._record(scan.end_time, pose)
        # Rounding would otherwise grow from one correction to the next.
        rotation = Rotation.from_matrix(pose[:3, :3] @ scan.end[:3, :3].T).as_matrix()
        self._map_from_odom = make_pose(rotation, pose[:3, 3] - rotation @ scan.end[:3, 3])
        self._state, self._coasting = State.LOCALIZED, []
        if self.found_after is None:
            self.found_after, self._first_correction = self._travel, self._map_from_odom
        return True

    def _lose(self, scan: RegisteredScan, before: RegisteredScan) -> None:
        """A guess must not be fitted, as it may lie on a look-alike.

        If the odometry finds its own map again, the last correction still holds.
        """
        self.times_lost += not before.lost
        self._coasting = []
        if scan.piece != before.piece:
            self._state = State.LOST
            self._finder.restart(scan)

    def _coast(self, scan: RegisteredScan) -> None:
        self._coasting.append(scan)
        if len(self._coasting) <= _MOST_COASTING:
            return
        sound = all(carried.status is not Status.POOR for carried in self._coasting)
        outside = self._tracker.distance(self._map_from_odom @ scan.end) > _NEAR_THE_EDGE
        self._state = State.OFF_MAP if sound and outside else State.LOST
        self._coasting = []
        self.times_lost += 1
        if sound:
            self._finder.reckon(self._map_from_odom, scan, self._tracker.size)
        else:
            self._finder.restart(scan)

    def _record(self, time: float, pose: np.ndarray) -> None:
        self._localized.append(time, 0.0, pose)
        self.scans_localized += 1
