"""Ground that has been mapped, in the form in which it is searched."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.slam.drift import STOREY_STRETCH
from ct_icp_core.slam.place import Features, Place

# A submap is fullest about its origin, so that its distance counts too, by this much.
_OFF_CENTRE = 0.3
_NEAREST = 8


class KnownMap(ABC):
    """It does not change while it is searched."""

    world_from_map: np.ndarray
    poses: np.ndarray
    """map_from_submap of each node."""
    radii: np.ndarray
    """For each node, how far its path strays from it; -inf where it has no place."""
    paths: dict[int, np.ndarray]
    resolutions: dict[int, float]
    """Of each node that has a place: the keyframes' positions in its frame, and its voxel."""
    place: Callable[[int], Place]

    @abstractmethod
    def features(self, node: int) -> Features: ...

    def near(self, position: np.ndarray) -> list[tuple[int, float]]:
        """A few submaps, first the one that shows `position` best, and how far their paths are."""
        local = (self._from_map[:, :3] @ np.append(position, 1.0)) * STOREY_STRETCH
        to_origins = np.linalg.norm(local, axis=1)
        nodes = (to_origins - self.radii).argsort()[: min(_NEAREST, len(self.paths))].tolist()
        gaps = {
            node: float(
                np.linalg.norm(self.paths[node] * STOREY_STRETCH - local[node], axis=1).min()
            )
            for node in nodes
        }
        return sorted(gaps.items(), key=lambda item: item[1] + _OFF_CENTRE * to_origins[item[0]])

    def distance(self, position: np.ndarray) -> float:
        """From the path that was mapped."""
        return min(gap for _, gap in self.near(position))

    def part(self, position: np.ndarray) -> int:
        """Of several that nothing ties together, and which may so show the same ground."""
        return 0

    @cached_property
    def _from_map(self) -> np.ndarray:
        return inverse(self.poses)
