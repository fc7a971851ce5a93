"""Open ground holds height and tilt alone. The footprints of trees and bushes hold the rest."""

from collections import deque

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.local_map import LocalMap

_MOST_POINTS = 2000
# So many scans are remembered. Once half are there, the next must be taken this far on, in cells.
_VIEWS, _APART = 10, 2.0


class Footprints:
    """The local map will not do here: its voxels fill up, and then show no density."""

    def __init__(self, local_map: LocalMap) -> None:
        self._map = local_map
        self._views: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_VIEWS)

    def __bool__(self) -> bool:
        """Whether to go by them. A view or two mostly show how the beams fall, which travels with
        the sensor; but a young map has nothing better."""
        return len(self._views) >= (1 if self._map.is_young else _VIEWS // 2)

    def record(self, points: np.ndarray, pose: np.ndarray, needed: bool) -> None:
        """Remember a deskewed scan; or forget all, once the map's planes will do."""
        if not needed:
            self.forget()
        elif len(self._views) < _VIEWS // 2 or (
            np.linalg.norm((pose - self._views[-1][0])[:3, 3]) > _APART * self._cell
        ):
            self._views.append((pose, self._feet(points, pose)))

    def forget(self) -> None:
        self._views.clear()

    def match(self, points: np.ndarray, pose: np.ndarray) -> native.Footing:
        """How `pose` should change, for the deskewed `points` to stand where the earlier did."""
        from_odom = inverse(pose)
        known = np.vstack([native.transform(from_odom @ at, feet) for at, feet in self._views])
        feet = self._feet(points, pose)
        return native.match_footprints(known, feet, pose, self._map.up, self._cell)

    @property
    def _cell(self) -> float:
        return 1.5 * self._map.cell

    def _feet(self, points: np.ndarray, pose: np.ndarray) -> np.ndarray:
        return native.upright_points(points, pose, self._map.up, self._cell)[:_MOST_POINTS]
