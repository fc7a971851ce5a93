"""The graph and its places: this run's, after those of the saved map that it has joined."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from ct_icp_core.geometry import adjoint, inverse
from ct_icp_core.slam.novelty import Earlier, is_known, reach
from ct_icp_core.slam.place import Place
from ct_icp_core.slam.pose_graph import PoseGraph
from ct_icp_core.slam.results import View
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.submap import Submap

_LEAST_COVARIANCE = np.diag(np.repeat([1e-3, 1e-5], 3) ** 2)
_MOST_COMPARED = 16


class Atlas:
    def __init__(self) -> None:
        self.graph = PoseGraph()
        self.saved: SavedMap | None = None
        self.first = 0
        """The node of this run's first submap."""
        self.own: dict[int, Place] = {}
        """This run's places that showed new ground, by their node less `first`."""
        self.radii = np.empty(0)
        """For each node, how far its path strays from it; -inf where it has no place."""
        self.frames: list[np.ndarray] = []
        self.exposures: list[float] = []
        """odom_from_submap and the exposure of each submap of this run."""
        self.latest: Submap | None = None

    def __len__(self) -> int:
        return len(self.graph.poses)

    def __getitem__(self, node: int) -> Place:
        if self.saved and node < self.first:
            return self.saved.place(node)
        return self.own[node - self.first]

    @property
    def corrections(self) -> np.ndarray:
        """map_from_odom at each submap of this run."""
        return self.graph.poses[self.first :] @ inverse(np.array(self.frames))

    @property
    def point_count(self) -> int:
        own = sum(len(place.submap.points) for place in self.own.values())
        return own + (self.saved.point_count if self.saved else 0)

    def views(self) -> Iterator[View]:
        for node in np.flatnonzero(np.isfinite(self.radii)).tolist():
            yield self[node].submap.view(self.graph.poses[node])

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
        self.own[len(self.frames)] = place
        self.radii = np.append(self.radii, submap.radius)
        self.frames.append(submap.odom_from_submap)
        self.exposures.append(submap.exposure)
        self.latest = submap

    def after(self, saved: SavedMap, node: int, motion: np.ndarray) -> "Atlas":
        """This run behind a saved map, with its last submap at `motion` from that map's `node`."""
        joined = copy(self)
        joined.graph = self.graph.after(saved.graph, node, motion)
        joined.saved, joined.first = saved, len(saved.graph.poses)
        joined.radii = np.concatenate([saved.radii, self.radii])
        return joined

    def drop_last_if_known(self) -> None:
        """Leave only the node of a submap that shows nothing new: laps then add no clouds."""
        last = len(self) - 1
        if self._is_known(last):
            del self.own[last - self.first]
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
