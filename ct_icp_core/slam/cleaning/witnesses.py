"""The recent scans whose rays serve as evidence."""

from collections import deque
from dataclasses import dataclass
from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, rotation_angle
from ct_icp_core.native import _cleaning
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry import RegisteredScan, Status
from ct_icp_core.slam.cleaning.tally import Tally, Witness

_MOST = 64
_STEP = 0.16
"""Of travel between witnesses, in units of the scene's size."""
_TURN = radians(20.0)
# At a standstill the first pause is this many seconds, and each is longer than the last.
_PAUSE, _LONGER = 0.3, 1.3
_FULL_SIZE = 15.0
"""In a smaller scene, the odometry thins its scans more finely."""


@dataclass(frozen=True)
class _Called:
    scan: RegisteredScan
    spacing: float


class Witnesses:
    """Of one piece of a run. Memory is bounded, as the oldest make way."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._called: deque[_Called] = deque(maxlen=_MOST)
        self._last: RegisteredScan | None = None
        self._pause = _PAUSE
        self.earlier: deque[Witness] = deque(maxlen=_MOST)
        """Those that the submaps so far have heard."""

    def add(self, scan: RegisteredScan, size: float) -> None:
        if scan.status is not Status.TRACKING or scan.lost:
            return
        if last := self._last:
            motion = inverse(last.end) @ scan.end
            if np.linalg.norm(motion[:3, 3]) > _STEP * size or rotation_angle(motion) > _TURN:
                self._pause = _PAUSE
            elif scan.end_time > last.end_time + self._pause:
                self._pause *= _LONGER
            else:
                return
        scale = min(size / _FULL_SIZE, 1.0) if self._config.auto_scale else 1.0
        self._called.append(_Called(scan, self._config.frame_voxel * scale))
        self._last = scan

    def new(self, tally: Tally) -> list[Witness]:
        """Those since `retire`. `tally` is of the ground that they have seen."""
        found = []
        for called in self._called:
            scan = called.scan
            raised = tally.raised(native.transform(tally.submap_from_odom @ scan.end, scan.points))
            rays = _cleaning.Witness(scan.points, raised, called.spacing)
            found.append(Witness(scan.end, rays))
        return found

    def retire(self, new: list[Witness]) -> None:
        self._called.clear()
        self.earlier.extend(new)
