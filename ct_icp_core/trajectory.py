"""Poses over time."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.geometry import interpolate


@dataclass(frozen=True)
class Trajectory:
    times: np.ndarray
    """(N,) increasing seconds: the instant that each pose describes."""
    poses: np.ndarray
    """(N, 4, 4) world_from_sensor."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def positions(self) -> np.ndarray:
        return self.poses[:, :3, 3]

    @property
    def distances(self) -> np.ndarray:
        """Metres travelled up to each pose."""
        steps = np.diff(self.positions, axis=0, prepend=self.positions[:1])
        return np.cumsum(np.linalg.norm(steps, axis=1))

    @property
    def length(self) -> float:
        return float(self.distances[-1]) if len(self) else 0.0

    def at(self, times: np.ndarray) -> np.ndarray:
        """Interpolated poses; beyond either end, the nearest step is extended."""
        if len(self) == 1:
            return np.repeat(self.poses, len(times), axis=0)
        after = np.clip(np.searchsorted(self.times, times), 1, len(self) - 1)
        before = after - 1
        alpha = (times - self.times[before]) / (self.times[after] - self.times[before])
        return interpolate(self.poses[before], self.poses[after], alpha)
