"""A steady pose for a sensor that stands still. Registration itself never sees it."""

from collections import deque

import numpy as np

from ct_icp_core.native import _registration as native

# Poses this near their mean, in metres and radians, differ by noise. It also bounds the lag.
_JITTER = 0.015, 0.003
_PER_NOISE = 2.0, 0.05
_FEWEST, _MOST = 4, 10


class Standstill:
    def __init__(self) -> None:
        self._anchor = np.eye(4)
        self._offsets: deque[np.ndarray] = deque([np.zeros(6)], maxlen=_MOST)
        self._mean = np.zeros(6)
        self._strayed = False

    def steadied(self, pose: np.ndarray, noise: float = 0.0) -> np.ndarray | None:
        """The mean of the latest poses, with this one, if they show no motion.

        `noise` is the deviation of the position, where that is more than usual.
        """
        offset = native.difference(pose, self._anchor)
        misses = (offset - self._mean).tolist()
        excess = max(
            max(map(abs, part)) / (jitter + noise * per_noise)
            for part, jitter, per_noise in zip(
                (misses[:3], misses[3:]), _JITTER, _PER_NOISE, strict=True
            )
        )
        # In a long standstill, one stray pose is not yet a departure.
        allowed = 2.0 if len(self._offsets) == _MOST and not self._strayed else 1.0
        self._strayed = excess > 1.0
        if excess > allowed:
            self._anchor, self._mean = pose, np.zeros(6)
            self._offsets = deque([self._mean], maxlen=_MOST)
            return None
        self._offsets.append(offset)
        self._mean = np.mean(self._offsets, axis=0)
        if len(self._offsets) < _FEWEST:
            return None
        mean = native.exp_twist(self._mean * (0, 0, 0, 1, 1, 1)) @ self._anchor
        mean[:3, 3] = self._anchor[:3, 3] + self._mean[:3]
        return mean
