"""One connected graph and its places: a saved map's if it has one, then this run's in order."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ct_icp_core.geometry import adjoint, inverse
from ct_icp_core.slam.earth.placement import Placement
from ct_icp_core.slam.level.vertical import Vertical
from ct_icp_core.slam.novelty import Earlier, is_known, reach
from ct_icp_core.slam.place import Features, Place
from ct_icp_core.slam.pose_graph import PoseGraph
from ct_icp_core.slam.results import Graph, View
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.submap import Submap

_LEAST_COVARIANCE = np.diag(np.repeat([1e-3, 1e-5], 3) ** 2)
_MOST_COMPARED = 16


class Origin(NamedTuple):
    """What a node keeps of its submap."""

    odom_from_submap: np.ndarray
    exposure: float
    vertical: Vertical


class Atlas:
    def __init__(self, begin: int = 0) -> None:
        self.begin = begin
        """The number in the run of its first submap."""
        self.graph = PoseGraph()
        self.saved: SavedMap | None = None
        self.first = 0
        """The node of its first submap of this run."""
        self.own: dict[int, Place] = {}
        """This run's places that showed new ground, by their number."""
        self.revised: dict[int, Place] = {}
        """The saved map's places from which this run has removed something, by their node."""
        self.radii = np.empty(0)
        """For each node, how far its path strays from it; -inf where it has no place."""
        self.latest: Submap | None = None
        self._numbers: list[int] = []
        """Of the nodes from `first` on."""
        self._origins: dict[int, Origin] = {}
        """By number."""
        self.placement: Placement | None = None
        """In its own frame."""

    @classmethod
    def of(cls, saved: SavedMap) -> "Atlas":
        atlas = cls()
        atlas.graph, atlas.radii = PoseGraph(saved.graph), saved.radii
        atlas.saved, atlas.first = saved, len(saved.poses)
        return atlas

    def __len__(self) -> int:
        return len(self.graph.poses)

    def __getitem__(self, node: int) -> Place:
        if self.saved and node < self.first:
            return self.revised.get(node) or self.saved.place(node)
        return self.own[self.number(node)]

    def number(self, node: int) -> int:
        """A name that a node keeps through joins. A saved map's nodes have negative ones."""
        return self._numbers[node - self.first] if node >= self.first else node - self.first

    def node(self, number: int) -> int:
        return self.first + (bisect_left(self._numbers, number) if number >= 0 else number)

    def features(self, node: int) -> Features:
        on_disk = node < self.first and node not in self.revised
        return self.saved.features(node) if self.saved and on_disk else self[node].features

    def outline(self, node: int) -> tuple[np.ndarray, float]:
        """A place's path and resolution, without reading a saved one."""
        if self.saved and node < self.first:
            return self.saved.paths[node], self.saved.resolutions[node]
        return self[node].submap.positions, self[node].submap.resolution

    def nearest(self, piece: int, position: np.ndarray) -> int:
        """The node whose place shows best a position in a piece's odom frame."""
        gaps = {
            number: np.linalg.norm(place.submap.odom_from_submap[:3, 3] - position)
            for number, place in self.own.items()
            if place.submap.piece == piece
        }
        return self.node(min(gaps, key=gaps.__getitem__))

    def numbered_poses(self) -> Iterator[tuple[int, np.ndarray]]:
        return ((self.number(node), pose) for node, pose in enumerate(self.graph.poses))

    def correction(self, number: int) -> np.ndarray:
        """atlas_from_odom at a submap of this run."""
        return self.graph.poses[self.node(number)] @ inverse(self._origins[number].odom_from_submap)

    def origin(self, number: int) -> Origin:
        return self._origins[number]

    def exposures(self, numbers: range) -> np.ndarray:
        return np.array([self._origins[number].exposure for number in numbers])

    @property
    def point_count(self) -> int:
        own = sum(len(place.submap.points) for place in self.own.values())
        return own + (self.saved.point_count if self.saved else 0)

    @property
    def removed_count(self) -> int:
        places = [*self.own.values(), *self.revised.values()]
        return sum(len(place.submap.removed.points) for place in places if place.submap.removed)

    def views(self, map_from_atlas: np.ndarray) -> Iterator[View]:
        for node in np.flatnonzero(np.isfinite(self.radii)).tolist():
            yield self[node].submap.view(map_from_atlas @ self.graph.poses[node])

    def verticals(self, map_from_atlas: np.ndarray) -> list[Vertical]:
        """Those of this run's first nodes, in the map's frame."""
        poses = map_from_atlas @ self.graph.poses[self.first :][:_MOST_COMPARED]
        pairs = zip(self._numbers, poses, strict=False)
        return [self._origins[number].vertical.moved(pose) for number, pose in pairs]

    def add(self, place: Place) -> None:
        submap, last = place.submap, self.latest
        if last is None:
            self.graph.add_first(submap.odom_from_submap)
        else:
            into_submap = adjoint(inverse(submap.odom_from_submap))
            self.graph.extend(
                inverse(last.odom_from_submap) @ submap.odom_from_submap,
                into_submap @ (submap.drift - last.drift) @ into_submap.T + _LEAST_COVARIANCE,
                submap.exposure - last.exposure,
            )
        number = self._numbers[-1] + 1 if self._numbers else self.begin
        self._numbers.append(number)
        self.own[number] = place
        self.radii = np.append(self.radii, submap.radius)
        assert submap.vertical
        self._origins[number] = Origin(submap.odom_from_submap, submap.exposure, submap.vertical)
        self.latest = submap

    def revise(self, node: int, place: Place) -> None:
        if node < self.first:
            self.revised[node] = place
        else:
            self.own[self.number(node)] = place

    def joined(self, other: "Atlas", node: int, motion: np.ndarray) -> "Atlas":
        """Both in one, with the last submap here at `motion` from the other's `node`.

        No edge ties them yet. The frame is that of the one with the saved map, or of the older.
        """
        base = min(self, other, key=lambda atlas: (atlas.saved is None, atlas.begin))
        both = Atlas()
        both.saved, both.first, both.latest = base.saved, base.first, self.latest
        both._numbers = sorted(self._numbers + other._numbers)
        both.revised = base.revised
        both.begin = both._numbers[0]
        both.own, both._origins = other.own | self.own, other._origins | self._origins

        graph = self.graph.after(Graph(other.graph.poses, other.graph.edges), node, motion)
        nodes = [both.node(one.number(old)) for one in (other, self) for old in range(len(one))]
        order = np.argsort(nodes)
        poses = graph.poses[order]
        if base is self:
            poses = self.graph.poses[0] @ inverse(poses[0]) @ poses
        edges = [replace(e, first=nodes[e.first], second=nodes[e.second]) for e in graph.edges]
        both.graph = PoseGraph(Graph(poses, edges))
        both.radii = np.concatenate([other.radii, self.radii])[order]
        return both

    def drop_last_if_known(self) -> None:
        """Leave only the node of a submap that shows nothing new: laps then add no clouds."""
        last = len(self) - 1
        if self._is_known(last):
            del self.own[self.number(last)]
            self.radii[last] = -np.inf

    def _is_known(self, last: int) -> bool:
        submap = self[last].submap
        # The submap before does not count: it shares scans with this one, not a revisit.
        poses = inverse(self.graph.poses[last]) @ self.graph.poses[: max(last - 1, self.first)]
        distances = np.linalg.norm(poses[:, :3, 3], axis=1)
        nodes = np.flatnonzero(distances < self.radii[: len(poses)] + reach(submap))
        nodes = nodes[distances[nodes].argsort()][:_MOST_COMPARED].tolist()
        earlier = [Earlier(poses[node], self[node].submap, node >= self.first) for node in nodes]
        return is_known(submap, earlier)
