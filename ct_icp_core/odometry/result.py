"""What the odometry says about one scan."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ct_icp_core.geometry import interpolate


class Status(str, Enum):
    STARTING = "starting"
    """The first scan (or turn, from a sensor that sends parts). Its motion is not known yet."""
    TRACKING = "tracking"
    POOR = "poor"
    """The step from the last pose cannot be vouched for; `reason` says why. The pose is the best
    fit's, or else the prediction."""
    SKIPPED = "skipped"
    """Unusable (too few points, or a stale time). The pose is the last one known."""


@dataclass(frozen=True)
class Aid:
    """What an IMU, or the wheels, did for one scan."""

    used: bool
    faults: dict[str, str]
    """By a short name: the cause, then the remedy."""


@dataclass(frozen=True, kw_only=True)
class RegisteredScan:
    """The part of a result that loop closure needs."""

    end_time: float
    end: np.ndarray
    """4 x 4 odom_from_sensor at `end_time`."""
    points: np.ndarray
    """(M, 3) float32: the thinned scan, deskewed into the sensor's frame at `end_time`."""
    covariance: np.ndarray
    """6 x 6 of `end` against the local map: x, y, z, then rotation about the odom frame's axes."""
    status: Status = Status.TRACKING
    intensity: np.ndarray | None = None
    """(M,) float32, one for each of `points`, if the scan came with any."""
    lost: bool = False
    """Several scans in a row have failed, so the pose is a guess and the points belong nowhere."""
    piece: int = 0
    """Goes up when the local map starts afresh. No measurement ties one piece to the next."""
    up: np.ndarray | None = None
    """The unit vector against gravity in the odom frame, while a trusted IMU has revealed it."""

    @property
    def registered(self) -> bool:
        return self.status is not Status.SKIPPED


@dataclass(frozen=True, kw_only=True)
class OdometryResult(RegisteredScan):
    begin_time: float
    begin: np.ndarray
    """4 x 4 odom_from_sensor at `begin_time`."""
    keypoints: np.ndarray
    """(K, 3) float32, in the same frame as `points`."""
    twist: np.ndarray = field(default_factory=lambda: np.zeros(6))
    """Linear (m/s), then angular (rad/s) velocity, in the sensor's frame at `end_time`."""
    twist_covariance: np.ndarray = field(default_factory=lambda: np.eye(6))
    reason: str = ""
    """Why the scan is poor or skipped."""
    restarted: bool = False
    """The clock went back, and this scan is the first of a new run from the origin."""
    inserted: bool = False
    """The scan entered the local map."""
    degenerate: bool = False
    """The scene leaves some direction of travel almost free, as a bare tunnel does."""
    missed_scans: int = 0
    """Scans that the clock says are missing before this one."""
    attempts: int = 0
    """The starts that were fitted from."""
    iterations: int = 0
    inlier_ratio: float = 0.0
    """The share of keypoints that lie on the map's surfaces."""
    pose_covariance: np.ndarray = field(default_factory=lambda: np.eye(6))
    """Like `covariance`, but against the odom frame: it includes the drift since the start."""
    weak_directions: np.ndarray = field(default_factory=lambda: np.empty((0, 6)))
    """(K, 6) motions that the scene hardly resists, weakest first and ordered as `covariance`.
    Each moves the keypoints by 1 m RMS."""
    inner_knots: tuple[np.ndarray, ...] = ()
    """Poses at equal steps between `begin` and `end`, where the motion was too violent for one
    straight segment, or where an IMU gave it its shape."""
    imu: Aid | None = None
    wheels: Aid | None = None
    """None while that sensor has given no sample."""

    @property
    def segments(self) -> int:
        return len(self.inner_knots) + 1

    def pose_at(self, time: float) -> np.ndarray:
        """odom_from_sensor at an absolute time; outside the scan, its motion is extended."""
        span = self.end_time - self.begin_time
        if span <= 0.0:
            return self.end.copy()
        knots = (self.begin, *self.inner_knots, self.end)
        along = self.segments * (time - self.begin_time) / span
        index = sum(along >= knot for knot in range(1, self.segments))
        return interpolate(knots[index], knots[index + 1], along - index)
