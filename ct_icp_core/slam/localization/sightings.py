"""Places of the map that a query may show: proposed by features, and judged in 3D."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.slam.known import KnownMap
from ct_icp_core.slam.localization.query import Query
from ct_icp_core.slam.localization.surroundings import Surroundings, surfaces
from ct_icp_core.slam.matching import match_blindly
from ct_icp_core.slam.place import Features
from ct_icp_core.slam.refinement import Alignment
from ct_icp_core.slam.surfels import occupied

_FEWEST_INLIERS = 4
# Images are compared at the map's resolution, if that is within this factor of the scene's own.
_OTHER_SCALE = 2.1
# In units of the scene's size, from the mapped path: the map has seen the same things from
# there; it still shows the place; and some of it.
_COVERED = 0.25
_ON_MAP = 0.5
_IN_SIGHT = 1.2


@dataclass(frozen=True)
class Sighting:
    map_from_odom: np.ndarray
    inliers: int
    """Image features that proposed it."""
    fit: Alignment | None = None
    """The fit that verified it, but with odom_from_query for its pose."""
    lasting: bool = False
    """Only what lasts is asked to fit."""

    @property
    def place(self) -> np.ndarray:
        """map_from_query, once it has been verified."""
        assert self.fit
        return self.map_from_odom @ self.fit.earlier_from_later


class Survey:
    """One query against one map."""

    def __init__(self, query: Query, known: KnownMap, config: Config) -> None:
        self.query = query
        self._known, self._config = known, config

    def proposals(self) -> list[Sighting]:
        """From every submap, the likeliest first. The features are read one file at a time."""
        found = []
        for node, resolution in self._comparable():
            into_query = inverse(self.query.submap(resolution).odom_from_submap)
            found += self._match(node, self.query.features(resolution), into_query)
        return sorted(found, key=lambda sighting: -sighting.inliers)

    def look_alikes(self, sighting: Sighting) -> list[Sighting]:
        """Where else the map looks as it does there. Its full submaps miss less than a query."""
        here = self._node(sighting)
        features = self._known.features(here)
        into_here = inverse(self._known.poses[here]) @ sighting.map_from_odom
        found = [
            twin
            for node, _ in self._comparable()
            for twin in self._match(node, features, into_here)
        ]
        return sorted(found, key=lambda twin: -twin.inliers)

    def verify(self, sighting: Sighting) -> Sighting | None:
        """Refined, if it passes the checks of a loop where the map and the query overlap."""
        if self._gap(sighting, self.query.middle) > _IN_SIGHT:
            return None
        around = Surroundings(self._known, self._position(sighting))
        new = self.query.submap(around.submap.resolution)
        found = around.fit(new, sighting.map_from_odom @ new.odom_from_submap, sighting.lasting)
        if found is None or found.overlap < self._config.min_loop_overlap:
            return None
        pose = around.pose @ found.earlier_from_later @ inverse(new.odom_from_submap)
        fit = replace(found, earlier_from_later=new.odom_from_submap)
        return replace(sighting, map_from_odom=pose, fit=fit)

    def unexplained(self, sighting: Sighting) -> float:
        """The share of the query's walls and objects that the map does not have there."""
        new = self.query.submap(self.query.resolution)
        centres = surfaces(new).upright().near(new.positions, new.size).centres
        if not len(centres):
            return 1.0
        around = Surroundings(self._known, self._position(sighting))
        pose = inverse(around.pose) @ sighting.map_from_odom @ new.odom_from_submap
        voxel = max(around.submap.surfel_voxel, new.surfel_voxel)
        seen = occupied(transform_points(pose, centres), around.submap.points, voxel)
        return 1.0 - float(seen.mean())

    def same(self, first: Sighting, second: Sighting) -> bool:
        return self.query.same_place(first.map_from_odom, second.map_from_odom)

    def compete(self, first: Sighting, second: Sighting) -> bool:
        """Whether they are two places of one map, so that at most one is right."""
        parts = {self._known.part(self._position(sighting)) for sighting in (first, second)}
        return len(parts) == 1 and not self.same(first, second)

    def is_on_map(self, sighting: Sighting) -> bool:
        return (
            max(self._gap(sighting, at) for at in (self.query.middle, self.query.path[-1]))
            < _ON_MAP
        )

    def is_covered(self, sighting: Sighting) -> bool:
        ends = self.query.path[0], self.query.middle, self.query.path[-1]
        return max(self._gap(sighting, at) for at in ends) < _COVERED

    def _comparable(self) -> Iterator[tuple[int, float]]:
        factors = {
            node: max(resolution / self.query.resolution, self.query.resolution / resolution)
            for node, resolution in self._known.resolutions.items()
        }
        limit = max(_OTHER_SCALE, min(factors.values()))
        for node, factor in factors.items():
            if factor <= limit:
                yield node, self._known.resolutions[node]

    def _match(self, node: int, features: Features, from_odom: np.ndarray) -> list[Sighting]:
        map_from_old = self._known.poses[node]
        return [
            Sighting(map_from_old @ match.earlier_from_later @ from_odom, match.inliers)
            for match in match_blindly(self._known.features(node), features, _FEWEST_INLIERS)
        ]

    def _position(self, sighting: Sighting) -> np.ndarray:
        return transform_points(sighting.map_from_odom, self.query.middle)

    def _node(self, sighting: Sighting) -> int:
        return self._known.near(self._position(sighting))[0][0]

    def _gap(self, sighting: Sighting, position: np.ndarray) -> float:
        in_map = transform_points(sighting.map_from_odom, position)
        return self._known.distance(in_map) / self.query.size
