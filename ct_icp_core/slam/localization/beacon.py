"""GNSS fixes as hints in a map that is placed on the Earth. They give no heading."""

from collections import deque
from math import pi

import numpy as np

from ct_icp_core.geometry import make_pose
from ct_icp_core.odometry import RegisteredScan
from ct_icp_core.slam.earth.fix_log import Fixes
from ct_icp_core.slam.earth.placement import Placement
from ct_icp_core.slam.known import KnownMap
from ct_icp_core.slam.localization.hint import LEAST_RADIUS, Hint, on_mapped_ground
from ct_icp_core.slam.localization.query import Query

_SAME_TIME = 0.3
_UNKNOWN_DEVIATION = 2.0
_MOST = 200


class Beacon:
    def __init__(self) -> None:
        self._waiting: deque[tuple[float, np.ndarray, float]] = deque(maxlen=_MOST)
        self._paired: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MOST)
        """The sensor in the odom frame, the fix in the map's, and how far apart they may be."""

    def add(self, fix: Fixes, placement: Placement) -> None:
        geodetic = fix.geodetic.copy()
        if np.isnan(geodetic[0, 2]) or not placement.has_height:
            geodetic[0, 2] = placement.tangent.height
        position = placement.in_map(placement.tangent.local(geodetic))[0]
        deviation = np.nan_to_num(fix.deviations[0, 0], nan=_UNKNOWN_DEVIATION)
        deviation = np.hypot(deviation, placement.deviations(position)[0])
        radius = float(3 * deviation + np.linalg.norm(fix.antennas))
        self._waiting.append((fix.times[0], position, radius))

    def follow(self, scan: RegisteredScan) -> bool:
        """Pair the fixes up to this scan with it, and say whether they are the first."""
        first = not self._paired
        while self._waiting and self._waiting[0][0] <= scan.end_time:
            time, position, radius = self._waiting.popleft()
            if time > scan.end_time - _SAME_TIME:
                self._paired.append((scan.end[:3, 3], position, radius))
        return first and bool(self._paired)

    def forget(self) -> None:
        """The odom frame has slipped."""
        self._paired.clear()

    def hint(self, query: Query, known: KnownMap) -> Hint | None:
        """From the newest of the fixes that were taken nearest to the query's middle."""
        if not self._paired:
            return None
        anchor, position, radius = min(
            reversed(self._paired), key=lambda pair: np.linalg.norm(pair[0] - query.middle) // 1.0
        )
        position = on_mapped_ground(make_pose(np.eye(3), position), known)[:3, 3]
        radius = max(radius, LEAST_RADIUS * query.size)
        return Hint(make_pose(np.eye(3), position - anchor), anchor, radius, pi)
