"""Registered scans in; a corrected path and a map out."""

import pathlib
import shutil
from collections.abc import Iterator
from itertools import chain
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.geometry import inverse
from ct_icp_core.odometry import RegisteredScan
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.clouds import gather_cloud
from ct_icp_core.slam.keyframes import Window
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.mapper import Mapper, State
from ct_icp_core.slam.path import Path
from ct_icp_core.slam.results import Graph, MapCloud, View
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.saved.writing import MapWriter, vacant
from ct_icp_core.slam.submap import Submap, build_submap
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam.closure import LoopCloser
    from ct_icp_core.slam.localization.finder import Finder


class Slam(Mapper):
    """Loop closure on top of `Odometry`. Give it one run's results in order, from one thread.

    With a `saved` map, the run is a map of its own until it finds a place that both share. From
    then on they are one map, in the saved one's frame.
    """

    def __init__(
        self, config: Config | None = None, saved: SavedMap | pathlib.Path | str | None = None
    ) -> None:
        super().__init__(config, saved)
        self._path = Path()
        self._window = Window(self.config)
        self._unclosed = Atlas()
        self._closer: LoopCloser | None = None
        self._finder: Finder | None = None
        self._writer = MapWriter()
        self._apart: pathlib.Path | None = None
        # Imported late: a run without loop closure needs neither Open3D nor g2o.
        if self.config.close_loops:
            from ct_icp_core.slam import closure

            self._closer = closure.LoopCloser(self.config)
        if self.saved:
            if not self._closer:
                raise InputError("only a loop can join a run to a saved map; leave close_loops on")
            from ct_icp_core.slam.localization import finder

            self._finder = finder.Finder(self.saved, self.config)

    def flush(self) -> list[Loop]:
        return self._cut(last=True) if self._window.has_news() else []

    def hint(self, map_from_sensor: np.ndarray, radius: float = 0.0) -> None:
        if self._finder is None:
            raise InputError("a starting pose is of use only while searching a saved map")
        self._finder.suggest(map_from_sensor, radius)

    @property
    def state(self) -> State:
        if self._finder is None:
            return State.MAPPING
        return State.AMBIGUOUS if self._finder.in_doubt else State.SEARCHING

    @property
    def world_from_map(self) -> np.ndarray:
        return self.world_from_origin if self._finder else super().world_from_map

    @property
    def map_from_odom(self) -> np.ndarray:
        if not self.loops:
            return np.eye(4)
        return self._atlas.graph.poses[-1] @ inverse(self._atlas.frames[-1])

    def odometry(self) -> Trajectory:
        path = self._path.odometry()
        if self._atlas.saved is None:
            return path
        return Trajectory(path.times, self._atlas.corrections[0] @ path.poses)

    def trajectory(self) -> Trajectory:
        if not self.loops:
            return self._path.odometry()
        return self._path.corrected(np.array(self._atlas.exposures), self._atlas.corrections)

    def graph(self) -> Graph:
        return Graph(self._atlas.graph.poses, list(self._atlas.graph.edges))

    def views(self) -> Iterator[View]:
        return chain(self._atlas.views(), self._unfinished())

    def map_cloud(self, max_points: int | None = None) -> MapCloud:
        newest = self._unfinished()
        total = self._atlas.point_count + sum(len(view.points) for view in newest)
        return gather_cloud(chain(self._atlas.views(), newest), total, max_points)

    def save(self, folder: pathlib.Path | str) -> None:
        """Only a run that has joined the loaded map, as it still is, may replace that map.

        Any other is saved beside it.
        """
        if not self._window.keyframes:
            raise InputError("nothing to save: no scan has been registered yet")
        if self._window.has_news() or not self.submap_count:
            self._cut(last=True)
        folder = pathlib.Path(folder).expanduser().resolve()
        content = self._atlas, self.config, self.world_from_map
        if not (self.saved and folder == self.saved.path.resolve()):
            self._writer.save(folder, *content)
        elif self._finder or not self._writer.save(folder, *content):
            self._apart = self._apart or vacant(folder, "unjoined")
            self._writer.save(self._apart, *content)
        elif self._apart:  # All of it is in the joined map now.
            shutil.rmtree(self._apart, ignore_errors=True)
            self._apart = None

    def summary(self) -> dict[str, Any]:
        summary = {"mode": "mapping", "submaps_kept": len(self._atlas.own), "warnings": []}
        if self.saved:
            summary |= {"map": str(self.saved.path), "joined": self._finder is None}
        if self.saved and self._finder:
            why = "could not be told from others" if self._finder.in_doubt else "was not found"
            summary["warnings"] = [
                f"the run did not join {self.saved.path}, as its place in it {why}; its results "
                "are in its own frame, and its map stands alone"
                + (f" in {self._apart}" if self._apart else "")
            ]
        elif self.saved and self._apart:
            summary["warnings"] = [
                f"another run has changed {self.saved.path} meanwhile, so the map that this one "
                f"extended is in {self._apart}; run it again to have both in one map"
            ]
        return summary

    def loop_ends(self) -> np.ndarray:
        return self._closer.loop_ends() if self._closer else super().loop_ends()

    @property
    def submap_count(self) -> int:
        return len(self._atlas.frames)

    @property
    def rejected_loops(self) -> int:
        return self._closer.rejected if self._closer else 0

    @property
    def elevation_image(self) -> np.ndarray | None:
        return self._closer.image if self._closer else None

    @property
    def _atlas(self) -> Atlas:
        return self._closer.atlas if self._closer else self._unclosed

    def _add(self, scan: RegisteredScan) -> list[Loop]:
        kept = self._window.add(len(self._path), scan)
        self._path.append(scan.end_time, self._window.exposure, scan.end)
        finder = self._finder
        found = finder.add(scan, self.world_from_origin, self.may_search) if finder else None
        if found is not None or (kept and self._window.is_full()):
            return self._cut(found)
        return []

    def _build(self) -> Submap:
        window, mount = self._window, self.world_from_origin
        return build_submap(window.keyframes, window.size, self._atlas.latest, self.config, mount)

    def _unfinished(self) -> list[View]:
        if not self._window.keyframes:
            return []
        submap = self._build()
        return [submap.view(self.map_from_odom @ submap.odom_from_submap)]

    def _cut(self, map_from_odom: np.ndarray | None = None, last: bool = False) -> list[Loop]:
        """Make the window a submap. `map_from_odom` says that it lies in the saved map."""
        started = perf_counter()
        submap = self._build()
        self._window.cut()
        loop = None
        if self._closer is None:
            from ct_icp_core.slam.matching import describe

            self._atlas.add(describe(submap, self.config)[0])
        elif self.saved and map_from_odom is not None:
            loop = self._closer.join(submap, self.saved, map_from_odom @ submap.odom_from_submap)
            self._finder = None if self._atlas.saved else self._finder
        else:
            loop = self._closer.add(submap, last)
        loops = [loop] if loop else []
        self.loops += loops
        self._atlas.drop_last_if_known()
        self.closure_seconds.append(perf_counter() - started)
        return loops
