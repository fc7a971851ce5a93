"""Registered scans in; a corrected path and a map out."""

import pathlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.config.aids import NO_TOPIC
from ct_icp_core.errors import InputError
from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.odometry import RegisteredScan
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.cleaning.cleaner import Cleaner
from ct_icp_core.slam.clouds import gather_cloud
from ct_icp_core.slam.earth.placement import Placement
from ct_icp_core.slam.earth.placer import Placer
from ct_icp_core.slam.elsewhere import Elsewhere
from ct_icp_core.slam.keyframes import Window
from ct_icp_core.slam.level.frame import Level
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.mapper import Mapper, State
from ct_icp_core.slam.pieces import Pieces
from ct_icp_core.slam.results import Apart, Graph, MapCloud, View
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.saved.shelf import Shelf
from ct_icp_core.slam.submap import Submap, build_submap
from ct_icp_core.slam.summary import CHANGED, mapping_summary
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam.closure import LoopCloser
    from ct_icp_core.slam.localization.finder import Finder
    from ct_icp_core.slam.localization.sightings import Sighting
    from ct_icp_core.slam.seeker import Seeker


class Slam(Mapper):
    """Loop closure on top of `Odometry`. Give it one run's results in order, from one thread.

    With a `saved` map, the run is a map of its own until it finds a place that both share. From
    then on they are one map, in the saved one's frame. So it is with each piece that the odometry
    begins after losing its track. The graph, views and cloud are the main map's; see `apart`.
    """

    def __init__(
        self, config: Config | None = None, saved: SavedMap | pathlib.Path | str | None = None
    ) -> None:
        super().__init__(config, saved)
        self._pieces = Pieces()
        self._window = Window(self.config)
        self._cleaner = Cleaner(self.config)
        self._tail: tuple[int, Submap] | None = None
        """The window as a submap, and the length of the path when it was built."""
        self._placer = Placer(self._fixes, self._pieces, self.config)
        self._site_changed = False
        self._level = Level()
        self._levelled_for: tuple[bool, bool] | None = None
        """Before the first submap: whether TF and an IMU were known when `_level` was found."""
        self._shelf = Shelf(self.saved, self.config)
        self._unjoined = Atlas.of(self.saved) if self.saved else None
        self._closer: LoopCloser | None = None
        self._seeker: Seeker | None = None
        # Imported late: a run without loop closure needs neither Open3D nor g2o.
        if self.config.close_loops:
            from ct_icp_core.slam import closure

            self._closer = closure.LoopCloser(self.config, self._atlas)
        elif self.saved:
            raise InputError("only a loop can join a run to a saved map; leave close_loops on")
        self._aim_search()

    def flush(self) -> list[Loop]:
        """No more ground may come, so a join that waits for a copy to show is made too."""
        loops = []
        while self._seeker and (found := self._seeker.last_word()):
            loops += self._cut(found, last=True)
        loops += self._cut(last=True) if self._window.has_news() else []
        self._place(last=True)
        return loops

    def drop_evidence(self) -> None:
        if self.submap_count and not self._is_unmapped():
            self._unfinished(self._atlas)
            self._cleaner = Cleaner(self.config)

    def hint(self, map_from_sensor: np.ndarray, radius: float = 0.0) -> None:
        if self._seeker is None or self.placed:
            raise InputError("a starting pose is of use only while searching a saved map")
        self._seeker.finder.suggest(map_from_sensor, radius)

    @property
    def state(self) -> State:
        if self._seeker is None or self._atlas.saved is self.saved:
            return State.MAPPING
        return State.AMBIGUOUS if self._seeker.finder.in_doubt else State.SEARCHING

    @property
    def has_its_frame(self) -> bool:
        return self._unjoined is None

    @property
    def world_from_map(self) -> np.ndarray:
        if self.saved and not self._unjoined:
            return self.saved.world_from_map
        return self._level.world_from_map(self.world_from_origin)

    @property
    def map_from_odom(self) -> np.ndarray:
        if not self.is_corrected:
            return np.eye(4)
        return self._pieces.correction(self._pieces.current, -1)

    def odometry(self) -> Trajectory:
        path = self._pieces.path.odometry()
        if self._unjoined or not self.saved:
            return path
        return Trajectory(path.times, self._pieces.correction(self._pieces.all[0], 0) @ path.poses)

    def trajectory(self) -> Trajectory:
        return self._pieces.corrected() if self.is_corrected else self._pieces.path.odometry()

    @property
    def placement(self) -> Placement | None:
        return self._placement(self._pieces.atlases[0])

    @property
    def placement_now(self) -> Placement | None:
        tracked = self._pieces.current.rows.stop == len(self._pieces.path)
        return self._placement(self._atlas) if tracked else None

    def geo_trajectory(self) -> np.ndarray:
        path, tracks = self.trajectory(), [np.empty((0, 4))]
        for piece in self._pieces.mapped:
            if placement := self._placement(piece.atlas):
                tracks.append(placement.track(path.times[piece.rows], path.positions[piece.rows]))
        return np.concatenate(tracks)

    def graph(self) -> Graph:
        main = self._pieces.atlases[0]
        return Graph(self._pieces.frame(main) @ main.graph.poses, list(main.graph.edges))

    def views(self) -> Iterator[View]:
        main = self._pieces.atlases[0]
        return chain(main.views(self._pieces.frame(main)), self._unfinished(main))

    def map_cloud(self, max_points: int | None = None) -> MapCloud:
        return self._cloud(self._pieces.atlases[0], max_points)

    @property
    def apart(self) -> list[Apart]:
        found = []
        for atlas in self._pieces.atlases[1:]:
            pieces = [piece for piece in self._pieces.mapped if piece.atlas is atlas]
            spans = [self._pieces.span(piece) for piece in pieces]
            length, cloud = sum(piece.length for piece in pieces), partial(self._cloud, atlas)
            found.append(Apart(spans, length, self._shelf.folder_of(atlas), cloud))
        return found

    def save(self, folder: pathlib.Path | str) -> None:
        """Only a run that has joined the loaded map, as it still is, may replace that map.

        Any other is saved beside it, and so is each piece that is apart.
        """
        if not (self._window.keyframes or self.submap_count):
            raise InputError("nothing to save: no scan has been registered yet")
        if self._is_unmapped() or not self.submap_count:
            self._cut(last=True)
        self._place(last=False)
        frames = {atlas: self._pieces.frame(atlas) for atlas in self._pieces.atlases}
        self._shelf.save(pathlib.Path(folder).expanduser().resolve(), frames, self.world_from_map)

    def summary(self) -> dict[str, Any]:
        in_doubt = bool(self._seeker and self._seeker.finder.in_doubt)
        summary = mapping_summary(self._pieces, self.apart, self.saved, self._shelf.aside, in_doubt)
        summary["warnings"] += [CHANGED] * self._site_changed
        if self._fixes.received or self.config.gnss_topic not in ("", NO_TOPIC):
            counts, warnings = self._placer.summary()
            summary |= counts | {"warnings": summary["warnings"] + warnings}
        if self.saved and not self._unjoined:
            return summary | {"up_from": "map"}
        summary["warnings"] += self._level.warnings
        return summary | self._level.summary()

    def loop_ends(self) -> np.ndarray:
        poses = {
            number: self._pieces.frame(atlas) @ pose
            for atlas in self._pieces.atlases
            for number, pose in atlas.numbered_poses()
        }
        ends = chain.from_iterable(self._closer.ends if self._closer else [])
        return np.array([transform_points(poses[n], at) for n, at in ends]).reshape(-1, 2, 3)

    @property
    def submap_count(self) -> int:
        return self._pieces.current.submaps.stop

    @property
    def rejected_loops(self) -> int:
        return self._closer.rejected if self._closer else 0

    @property
    def elevation_image(self) -> np.ndarray | None:
        return self._closer.image if self._closer else None

    @property
    def _atlas(self) -> Atlas:
        return self._pieces.current.atlas

    @property
    def _searching(self) -> "Finder | None":
        return self._seeker.finder if self._seeker and self._unjoined else None

    def _placement(self, atlas: Atlas) -> Placement | None:
        return atlas.placement and atlas.placement.moved(self._pieces.frame(atlas))

    def _place(self, last: bool) -> None:
        if self._placer.update(last):
            self.adjustments += 1
            self._pieces.forget_frames()

    def _add(self, scan: RegisteredScan) -> list[Loop]:
        pieces = self._pieces
        loops = self._break(scan.piece) if scan.piece != pieces.current.number else []
        row = len(pieces.path) - pieces.current.rows.start
        kept = not scan.lost and self._window.add(row, scan)
        pieces.record(scan, self._window.exposure, self._window.travel)
        if self.config.clean_map and self._window.keyframes:
            self._cleaner.add(scan, self._window.keyframes[-1].size)
        seeker = self._seeker
        found = seeker.add(scan, self._mount, self.may_search) if seeker else None
        if found is not None or (kept and self._window.is_full()):
            loops += self._cut(found)
        elif not self.submap_count:
            self._level_early(scan)
        return loops

    def _level_early(self, scan: RegisteredScan) -> None:
        """The first submap may be long in coming, or never come to a robot that is parked."""
        if not self._window.has_begun:
            self._level = Level.find([], self._up_by_tf)
        elif (known := (self._mount is not None, scan.up is not None)) != self._levelled_for:
            self._levelled_for, window = known, self._window
            submap = build_submap(window.keyframes, window.size, None, self.config, self._mount)
            assert submap.vertical
            vertical = submap.vertical.moved(submap.odom_from_submap)
            self._level = Level.find([vertical], self._up_by_tf)

    @property
    def _up_by_tf(self) -> np.ndarray | None:
        return None if self._mount is None else self._mount[2, :3]

    def _break(self, number: int) -> list[Loop]:
        """Finish the piece. The next has a graph of its own, so no submap or edge spans the two."""
        loops = self._cut(last=True) if self._is_unmapped() else []
        self._pieces.begin(number)
        self._window, self._cleaner = Window(self.config), Cleaner(self.config)
        if self._closer:
            self._closer.begin(self._atlas)
        self._aim_search(new_piece=True)
        return loops

    def _is_unmapped(self) -> bool:
        """Whether the window holds something that no submap does."""
        piece = self._pieces.current
        return self._window.has_news() if piece.submaps else piece.tracked

    def _aim_search(self, new_piece: bool = False) -> None:
        """At every map but the current one. A saved map comes first, as hints are in its frame."""
        others = [self._unjoined, *self._pieces.atlases]
        atlases = [atlas for atlas in others if atlas and atlas is not self._atlas]
        if not (atlases and self._closer):
            self._seeker = None
            return
        from ct_icp_core.slam import seeker

        elsewhere = Elsewhere(
            atlases, self.saved.world_from_map if self.saved else self.world_from_map
        )
        self._seeker = self._seeker or seeker.Seeker(self._pieces, elsewhere, self.config)
        self._seeker.turn_to(elsewhere, new_piece)

    def _build(self) -> Submap:
        window, mount = self._window, self._mount
        submap = build_submap(window.keyframes, window.size, self._atlas.latest, self.config, mount)
        submap = replace(submap, piece=len(self._pieces.all))
        return self._cleaner.clean(submap) if self.config.clean_map else submap

    def _unfinished(self, atlas: Atlas) -> list[View]:
        if atlas is not self._atlas or not self._window.keyframes:
            return []
        if not self._tail or self._tail[0] != len(self._pieces.path):
            self._tail = len(self._pieces.path), self._build()
        submap = self._tail[1]
        return [submap.view(self.map_from_odom @ submap.odom_from_submap)]

    def _cloud(self, atlas: Atlas, max_points: int | None) -> MapCloud:
        newest = self._unfinished(atlas)
        total = atlas.point_count + sum(len(view.points) for view in newest)
        return gather_cloud(
            chain(atlas.views(self._pieces.frame(atlas)), newest), total, max_points
        )

    def _misplacement(self, joined: Atlas, submap: Submap) -> float:
        """How far the guess across a break had put a submap from where a join has just put it."""
        assert self._closer
        both = self._closer.atlas
        anchor = both.graph.poses[both.node(joined.number(0))]
        map_from_both = self._pieces.frame(joined) @ joined.graph.poses[0] @ inverse(anchor)
        error = map_from_both @ both.graph.poses[-1] - self.map_from_odom @ submap.odom_from_submap
        return float(np.linalg.norm(error[:3, 3]))

    def _cut(self, found: "Sighting | None" = None, last: bool = False) -> list[Loop]:
        """Make the window a submap. `found` says where the piece lies in another map."""
        started = perf_counter()
        submap, self._tail = self._build(), None
        self._window.cut()
        loop = joined = None
        if self._closer is None:
            from ct_icp_core.slam.matching import describe

            self._atlas.add(describe(submap, self.config)[0])
        elif self._seeker and found is not None:
            loop, joined = self._closer.join(submap, self._seeker.elsewhere, found, last)
        else:
            loop = self._closer.add(submap, last)
        if loop and joined and joined is not self._unjoined:
            loop = replace(loop, correction=self._misplacement(joined, submap))
        self._pieces.grow(self._closer.atlas if self._closer else self._atlas, joined)
        if not (self.config.clean_map and self._cleaner.revise(self._atlas)):
            self._atlas.drop_last_if_known()
        self._place(last=False)
        main = self._pieces.atlases[0]
        self._level = Level.find(main.verticals(self._pieces.frame(main)), self._up_by_tf)
        if joined:
            self._site_changed |= bool(found and found.lasting)
            self._unjoined = None if self._atlas.saved else self._unjoined
            self._aim_search()
        loops = [loop] if loop else []
        self.loops += loops
        self.closure_seconds.append(perf_counter() - started)
        return loops
