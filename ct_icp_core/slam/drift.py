"""How far the path can plausibly be wrong. Only this tells look-alike places apart."""

from dataclasses import dataclass
from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, rotation_angle

_BASE_DISTANCE = 0.3
_BASE_ANGLE = radians(2.0)
# Radians per metre, for each unit of relative drift in position.
_ANGLE_PER_DRIFT = 0.01
# Under a roof, a greater difference in height is another floor, however long the way there was.
HALF_STOREY = 1.5
# Scales offsets in a level frame, so that a path on the floor above is not a near one.
STOREY_STRETCH = np.array([1.0, 1.0, 4.0])
# Not every sensor sees the roof. Height drifts through tilt, so with the square of the distance at
# first: a storey's worth is believed only after a long way.
_LONG_WAY = 1000.0


@dataclass(frozen=True)
class Allowance:
    across: float
    up: float
    angle: float

    @classmethod
    def after(cls, exposure: float, roofed: bool, config: Config) -> "Allowance":
        """For two places that the pose graph joins by `exposure` metres of odometry."""
        drift = 0.01 * config.max_drift * exposure
        up = min(_BASE_DISTANCE + 0.5 * drift, HALF_STOREY)
        if not roofed:
            up = max(up, 0.5 * drift * min(exposure / _LONG_WAY, 1.0))
        return cls(
            across=_BASE_DISTANCE + drift,
            up=up,
            angle=_BASE_ANGLE + _ANGLE_PER_DRIFT * drift,
        )

    def admits(self, expected: np.ndarray, measured: np.ndarray, slack: float = 0.0) -> bool:
        """Both poses are in a level frame. `slack` is the measurement's own error, in metres."""
        shift = measured[:3, 3] - expected[:3, 3]
        return bool(
            np.linalg.norm(shift[:2]) <= self.across + slack
            and abs(shift[2]) <= self.up + slack
            and rotation_angle(inverse(expected) @ measured) <= self.angle
        )
