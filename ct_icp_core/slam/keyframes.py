"""The scans worth keeping, and the window of them that becomes the next submap."""

from dataclasses import dataclass
from math import radians
from statistics import median

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import adjoint, inverse, make_pose, rotation_angle
from ct_icp_core.odometry import RegisteredScan, Status

# Lengths in units of the scene's size: the median range of a thinned scan.
_KEYFRAME_STEP = 0.04
_SUBMAP_LENGTH = 2.0
_INDEPENDENT_AFTER = 0.2
_SIZE_LIMITS = (5.0, 30.0)

_KEYFRAME_TURN = radians(20.0)
# A sensor that never moves still gets a map from several scans.
_FIRST_KEYFRAMES = 5
# A sensor that only turns on the spot must not fill the memory.
_MOST_KEYFRAMES = 200

# A metre travelled in these states may drift as much as this many ordinary ones.
_POOR_METRE = 50.0
_UNSURE_METRE = 15.0
_UNSURE_VARIANCE = 0.3**2
_WORST_TURN_VARIANCE = radians(5.0) ** 2


@dataclass(frozen=True)
class Keyframe:
    index: int
    """Its place in the path."""
    scan: RegisteredScan
    size: float
    travel: float
    """Metres since the start."""
    exposure: float
    """The same, with badly tracked metres counted many times: what drift grows with."""
    drift: np.ndarray
    """6 x 6 covariance gathered since the start, as a motion of the odom frame."""


class Window:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._count = 0
        self._cut_at = 0.0
        self.keyframes: list[Keyframe] = []

    @property
    def size(self) -> float:
        return median(keyframe.size for keyframe in self.keyframes)

    @property
    def exposure(self) -> float:
        return self.keyframes[-1].exposure if self.keyframes else 0.0

    @property
    def travel(self) -> float:
        return self.keyframes[-1].travel if self.keyframes else 0.0

    @property
    def has_begun(self) -> bool:
        """Whether it has taken the first few scans, which are kept even at a standstill."""
        return self._count >= _FIRST_KEYFRAMES

    def add(self, index: int, scan: RegisteredScan) -> bool:
        """Keep the scan if the sensor has moved, and say whether it was kept."""
        if not self.keyframes:
            self.keyframes.append(Keyframe(index, scan, _size(scan), 0.0, 0.0, np.zeros((6, 6))))
            return True
        last = self.keyframes[-1]
        motion = inverse(last.scan.end) @ scan.end
        step = float(np.linalg.norm(motion[:3, 3]))
        moved = step > _KEYFRAME_STEP * last.size or rotation_angle(motion) > _KEYFRAME_TURN
        if not (moved or self._count < _FIRST_KEYFRAMES):
            return False
        self._count += 1
        drift = last.drift + step / (_INDEPENDENT_AFTER * last.size) * _about_origin(scan)
        exposure = last.exposure + step * _metre_weight(scan)
        self.keyframes.append(
            Keyframe(index, scan, _size(scan), last.travel + step, exposure, drift)
        )
        return True

    def is_full(self) -> bool:
        first, last = self.keyframes[0], self.keyframes[-1]
        enough = self._progress(last) - self._progress(first) >= self._length()
        return enough or len(self.keyframes) >= _MOST_KEYFRAMES

    def has_news(self) -> bool:
        """Whether enough came since the last cut to make a submap worth having."""
        if len(self.keyframes) <= _FIRST_KEYFRAMES:
            return False
        return self._progress(self.keyframes[-1]) - self._cut_at > 0.05 * self._length()

    def cut(self) -> None:
        """Drop all but the overlap with the next submap."""
        self._cut_at = self._progress(self.keyframes[-1])
        overlap = self._config.submap_overlap
        start = self._cut_at - overlap * self._length()
        kept = [keyframe for keyframe in self.keyframes if self._progress(keyframe) >= start]
        self.keyframes = kept[-max(1, int(overlap * _MOST_KEYFRAMES)) :]

    def slide(self) -> None:
        """Drop the oldest keyframes, so that the window is never full."""
        while len(self.keyframes) > _FIRST_KEYFRAMES and self.is_full():
            del self.keyframes[0]

    def _progress(self, keyframe: Keyframe) -> float:
        return keyframe.index + 1 if self._config.submap_scans else keyframe.travel

    def _length(self) -> float:
        return self._config.submap_scans or self._config.submap_length or _SUBMAP_LENGTH * self.size


def _size(scan: RegisteredScan) -> float:
    sample = scan.points[:: 1 + len(scan.points) // 500]
    ranges, middle = np.sort(np.linalg.norm(sample, axis=1)), len(sample) // 2
    size = float(ranges[middle] + ranges[~middle]) / 2 if len(sample) else np.inf
    return min(max(size, _SIZE_LIMITS[0]), _SIZE_LIMITS[1])


def _metre_weight(scan: RegisteredScan) -> float:
    if scan.status is Status.POOR:
        return _POOR_METRE
    return _UNSURE_METRE if np.trace(scan.covariance[:3, :3]) > _UNSURE_VARIANCE else 1.0


def _about_origin(scan: RegisteredScan) -> np.ndarray:
    tame = _WORST_TURN_VARIANCE / max(np.trace(scan.covariance[3:, 3:]), _WORST_TURN_VARIANCE)
    lever = adjoint(make_pose(np.eye(3), scan.end[:3, 3]))
    return tame * _metre_weight(scan) * lever @ scan.covariance @ lever.T
