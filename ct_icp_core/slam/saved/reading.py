"""A saved map, of which only the graph, the path and a few submaps are in memory."""

import os
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.slam.clouds import gather_cloud
from ct_icp_core.slam.known import KnownMap
from ct_icp_core.slam.place import Features, Place
from ct_icp_core.slam.results import MapCloud, View
from ct_icp_core.slam.saved import records
from ct_icp_core.slam.saved.earth import unpack_placement
from ct_icp_core.slam.saved.folder import MapFolder
from ct_icp_core.slam.saved.manifest import NAME, DamageError, Entry

_PLACES_IN_MEMORY = 6


class SavedMap(KnownMap):
    def __init__(self, folder: Path | str) -> None:
        """Check every file. A damaged, partial or newer map raises `InputError`."""
        self.folder = MapFolder(_locate(Path(folder).expanduser().absolute()))
        self.manifest = self.folder.manifest()
        file = self.manifest.graph
        self.graph, self.world_from_map = self.folder.read(
            file.name("graph"), file, records.unpack_graph
        )
        self.entries = {entry.node: entry for entry in self.manifest.submaps}
        """Of the nodes that have a submap."""
        count = len(self.graph.poses)
        with self.folder.refusing():
            if len(self.entries) < len(self.manifest.submaps) or max(self.entries) >= count:
                raise DamageError(f"{NAME} does not fit the graph's nodes")
            earth = self.manifest.earth
            self.placement = unpack_placement(earth, count) if earth else None
            """Where it lies on the Earth, if that is known."""

        self.place = lru_cache(_PLACES_IN_MEMORY)(partial(_read_place, self.folder, self.entries))
        self.point_count = 0
        self.radii = np.full(count, -np.inf)
        self.poses, self.paths = self.graph.poses, {}
        self.resolutions = {node: entry.resolution for node, entry in self.entries.items()}
        for node in self.entries:
            submap = _read_place(self.folder, self.entries, node).submap
            self.point_count += len(submap.points)
            self.radii[node] = submap.radius
            self.paths[node] = submap.positions.astype(np.float32)

    @property
    def path(self) -> Path:
        return self.folder.path

    def features(self, node: int) -> Features:
        return _read_features(self.folder, self.entries[node])

    def views(self) -> Iterator[View]:
        for node in self.entries:
            yield self.place(node).submap.view(self.graph.poses[node])

    def cloud(self, max_points: int | None = None) -> MapCloud:
        return gather_cloud(self.views(), self.point_count, max_points)

    def adapt(self, config: Config) -> Config:
        """`config`, with elevation images drawn as this map's were."""
        images = self.manifest.images
        changes = {"level_submaps": images.levelled, "elevation_span": images.span}
        return config.model_copy(update=changes)


def _locate(folder: Path) -> Path:
    """A run's folder stands for the map in it."""
    if not os.path.isdir(folder):
        raise InputError(f"there is no map at {folder}; give the 'map' folder that a run wrote")
    inner = folder / "map"
    return inner if not os.path.lexists(folder / NAME) and os.path.isdir(inner) else folder


def _read_features(folder: MapFolder, entry: Entry) -> Features:
    parse = partial(records.unpack_features, entry=entry)
    return folder.read(entry.features.name("features"), entry.features, parse)


def _read_place(folder: MapFolder, entries: dict[int, Entry], node: int) -> Place:
    entry = entries[node]
    parse = partial(records.unpack_submap, entry=entry)
    submap = folder.read(entry.submap.name("submap"), entry.submap, parse)
    return Place(submap, _read_features(folder, entry), entry.roofed)
