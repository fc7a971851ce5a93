"""Where a map lies on the Earth. pyproj is loaded only once there is a place to convert."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ct_icp_core.geometry import inverse, transform_points

NO_HEIGHT = 1e4
"""The deviation, in metres, of a height that was not measured."""
_DRIFT = 0.01


@dataclass(frozen=True)
class Tangent:
    """East, north and up at a point of WGS 84. Unlike a projection, it is rigid."""

    latitude: float
    longitude: float
    height: float

    def local(self, geodetic: np.ndarray) -> np.ndarray:
        """From (N, 3) latitudes, longitudes and ellipsoidal heights."""
        latitude, longitude, height = geodetic.T
        return np.column_stack(_transformer(self).transform(longitude, latitude, height))

    def geodetic(self, local: np.ndarray) -> np.ndarray:
        longitude, latitude, height = _transformer(self).transform(*local.T, direction="INVERSE")
        return np.column_stack([latitude, longitude, height])


@lru_cache(4)
def _transformer(at: Tangent) -> Any:
    from pyproj import Transformer

    return Transformer.from_pipeline(
        "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad "
        "+step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        f"+lat_0={at.latitude:.12f} +lon_0={at.longitude:.12f} +h_0={at.height:.6f}"
    )


@dataclass(frozen=True)
class Anchors:
    """Fixes as factors of the graph. Like a scan's pose, each is a blend of two nodes."""

    nodes: np.ndarray
    shares: np.ndarray
    """(N, 2) each."""
    points: np.ndarray
    """(N, 2, 3): the antenna in each node's frame."""
    positions: np.ndarray
    """(N, 3) in the tangent frame."""
    deviations: np.ndarray
    """(N, 2) metres, across and up."""
    weights: np.ndarray
    """(N,) under 1, as neighbours share their errors."""

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, rows: np.ndarray) -> "Anchors":
        return Anchors(*(column[rows] for column in vars(self).values()))

    @classmethod
    def join(cls, parts: list["Anchors"]) -> "Anchors":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def predicted(self, poses: np.ndarray) -> np.ndarray:
        at = poses[self.nodes]
        each = np.einsum("nkij,nkj->nki", at[..., :3, :3], self.points) + at[..., :3, 3]
        return np.einsum("nk,nki->ni", self.shares, each)


@dataclass(frozen=True)
class Placement:
    tangent: Tangent
    tangent_from_map: np.ndarray
    anchors: Anchors
    heading_deviation: float
    """In degrees."""
    used: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    rejected: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    """This run's fixes that the path agrees with, and the others, in the tangent frame."""

    @property
    def has_height(self) -> bool:
        """If not, heights count from about the sensor's."""
        return bool((self.anchors.deviations[:, 1] < NO_HEIGHT).any())

    def moved(self, new_from_map: np.ndarray) -> "Placement":
        return replace(self, tangent_from_map=self.tangent_from_map @ inverse(new_from_map))

    def geodetic(self, points: np.ndarray) -> np.ndarray:
        """Latitude, longitude and height of (N, 3) points of the map."""
        return self.tangent.geodetic(transform_points(self.tangent_from_map, points))

    def track(self, times: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """(N, 4) with the time first, and NaN for a height that is not known."""
        unknown = (0.0, 0.0, 0.0 if self.has_height else np.nan)
        return np.column_stack([times, self.geodetic(positions) + unknown])

    def in_map(self, local: np.ndarray) -> np.ndarray:
        return transform_points(inverse(self.tangent_from_map), local)

    def deviations(self, point: np.ndarray) -> np.ndarray:
        """Roughly, across and up: those of the best fix near a point, and the drift from it."""
        offsets = self.anchors.positions - transform_points(self.tangent_from_map, point)
        rate = np.hypot(_DRIFT, np.radians(self.heading_deviation))
        drift = rate * np.linalg.norm(offsets[:, :2], axis=1, keepdims=True)
        return np.hypot(self.anchors.deviations, drift).min(axis=0)
