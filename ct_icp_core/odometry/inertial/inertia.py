"""The IMU's Kalman filter: its motion, biases, gravity, mount and clock. It never changes in place.

The mount is a general matrix, not a rotation. The readings are linear in it, so the filter may
start from any guess, and its covariance tells just what the motion has not revealed yet.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ct_icp_core.geometry import best_rotation, skew
from ct_icp_core.native import _inertial as native
from ct_icp_core.native import _registration as registration
from ct_icp_core.odometry.health import BENDING

GRAVITY = 9.80665
# The state, as native/inertial/strapdown.hpp lays it out.
POSITION, ATTITUDE, VELOCITY, GYRO_BIAS, FORCE_BIAS, PULL = (
    slice(at, at + 3) for at in range(0, 18, 3)
)
GYRO_MATRIX, FORCE_MATRIX, LEVER, LAG, SIZE = slice(18, 27), slice(27, 36), slice(36, 39), 39, 40
_MOVING = slice(0, 9)
_KNOTS = slice(SIZE, SIZE + 12)
_SEGMENTS = 16


def _variances(*deviations: tuple[slice | int, float]) -> np.ndarray:
    variances = np.zeros(SIZE)
    for part, deviation in deviations:
        variances[part] = deviation**2
    return variances


# A consumer IMU's errors: at the start, and what a second adds to them.
_SCALE_ERROR = 0.01
_AT_FIRST = _variances(
    *((GYRO_BIAS, 0.03), (FORCE_BIAS, 0.3), (PULL, 10.0)),
    *((GYRO_MATRIX, _SCALE_ERROR), (FORCE_MATRIX, _SCALE_ERROR)),
)
_WALK = _variances(
    *((GYRO_BIAS, 2e-5), (FORCE_BIAS, 5e-4), (GYRO_MATRIX, 2e-5), (FORCE_MATRIX, 2e-5)),
    *((LEVER, 1e-4), (LAG, 1e-4)),
)
_ADRIFT = _variances((POSITION, 1.0), (ATTITUDE, 0.05), (VELOCITY, 2.0), (PULL, 0.03))
# The local map tilts and turns by this variance per metre, and gravity in it with it.
_MAP_DRIFT = 5e-5**2
# A fit sets a scan's two ends against each other, and the same way each time. Taken at its word,
# that would pass for a bias of the IMU.
_TWISTED = np.kron([[1, -1], [-1, 1]], np.diag(np.repeat([0.005, 0.001], 3) ** 2))
# An axis is revealed once its length in the mount is within this of 1, and known as well.
_REVEALED = 0.15
_KNOWN_LAG, _KNOWN_MOUNT = 0.005, np.radians(1.0)
_SURE_UP = np.radians(0.2)


class Readings(NamedTuple):
    samples: np.ndarray
    units: np.ndarray
    """They turn the gyro's and the accelerometer's readings into SI."""
    noise: native.Noise


class Seed(NamedTuple):
    """What is known before the filter starts."""

    mount: np.ndarray
    mount_covariance: np.ndarray
    """3 x 3, of each row."""
    lever: np.ndarray
    lever_deviation: float
    lag: float
    lag_deviation: float


class Measurement(NamedTuple):
    """What a scan says of its two knots, as a Gaussian in information form."""

    knots: list[np.ndarray]
    information: np.ndarray
    gradient: np.ndarray


@dataclass(frozen=True)
class Inertia:
    stamp: float
    """On the IMU's clock."""
    attitude: np.ndarray
    state: np.ndarray
    covariance: np.ndarray
    map_drift: float = _MAP_DRIFT

    @classmethod
    def seeded(
        cls, seed: Seed, time: float, pose: np.ndarray, twist: np.ndarray, force: np.ndarray
    ) -> "Inertia":
        state = np.zeros(SIZE)
        state[GYRO_MATRIX] = state[FORCE_MATRIX] = seed.mount.ravel()
        state[LEVER], state[LAG] = seed.lever, seed.lag
        state[PULL] = -pose[:3, :3] @ seed.mount @ force
        unknown = _variances((LEVER, seed.lever_deviation), (LAG, seed.lag_deviation))
        covariance = np.diag(_AT_FIRST + unknown)
        both = slice(GYRO_MATRIX.start, FORCE_MATRIX.stop)
        covariance[both, both] += np.kron(
            np.ones((2, 2)), np.kron(np.eye(3), seed.mount_covariance)
        )
        return cls(0.0, np.eye(3), state, covariance).resumed(time, pose, twist)

    def resumed(self, time: float, pose: np.ndarray, twist: np.ndarray) -> "Inertia":
        """From the LiDAR's motion, with all that is known of the IMU itself."""
        state, covariance, attitude = self.state.copy(), self.covariance.copy(), pose[:3, :3]
        state[POSITION] = pose[:3, 3] + attitude @ state[LEVER]
        state[VELOCITY] = attitude @ (twist[:3] + skew(twist[3:]) @ state[LEVER])
        covariance[_MOVING] = covariance[:, _MOVING] = 0.0
        return Inertia(time + self.lag, attitude, state, covariance + np.diag(_ADRIFT))

    @property
    def lag(self) -> float:
        return float(self.state[LAG])

    @property
    def knows_lag(self) -> bool:
        return bool(self.covariance[LAG, LAG] < _KNOWN_LAG**2)

    @property
    def mount(self) -> np.ndarray:
        return self.state[GYRO_MATRIX].reshape(3, 3)

    @cached_property
    def revealed_axes(self) -> int:
        """How many of the IMU's axes the motion has shown to move with the LiDAR."""
        _, lengths, axes = np.linalg.svd(self.mount)
        rows = self.covariance[GYRO_MATRIX, GYRO_MATRIX].reshape(3, 3, 3, 3)
        variances = np.einsum("aj,ijik,ak->a", axes, rows, axes)
        return int(np.sum((abs(lengths - 1) < _REVEALED) & (variances < _REVEALED**2)))

    @property
    def rotation(self) -> np.ndarray | None:
        """lidar_from_imu, once the motion has revealed it about every axis."""
        rotation = best_rotation(self.mount)
        turns = np.array([(skew(axis) @ rotation).ravel() / 2 for axis in np.eye(3)])
        variance = np.trace(turns @ self.covariance[GYRO_MATRIX, GYRO_MATRIX] @ turns.T)
        return rotation if self.revealed_axes > 1 and variance < _KNOWN_MOUNT**2 else None

    @property
    def up(self) -> np.ndarray | None:
        """None until the sensor has turned, which alone tells a tilt from a bias."""
        pull, covariance = self.state[PULL], self.covariance[PULL, PULL]
        square = float(pull.dot(pull))
        across = sum(covariance.diagonal().tolist()) * square - pull.dot(covariance.dot(pull))
        return pull / -(square**0.5) if across < (_SURE_UP * square) ** 2 else None

    def forecast(self, readings: Readings, begin: float, end: float) -> "Forecast":
        """For a scan's times. The state goes on only as far as there are samples."""
        begin, end = begin + self.lag, max(end + self.lag, self.stamp)
        keep = min(max(readings.samples[-1, 0], self.stamp), end)
        segments = _SEGMENTS if begin < end else 1
        times = self.stamp, min(begin, end), end, keep
        course = native.integrate(*readings, self.state, self.attitude, *times, segments)
        walk = _WALK * (keep - self.stamp)
        return Forecast(
            keep, course, course.propagate(self.state, self.covariance, walk, self.map_drift)
        )

    def squared_up(self) -> "Inertia":
        """With the knowledge that the mount is a rotation and that gravity has its size.

        Two revealed axes then give the third.
        """
        rotation, pull = best_rotation(self.mount), self.state[PULL]
        rows, misses = np.zeros((7, SIZE)), np.zeros(7)
        for row, (i, j) in enumerate(zip(*np.triu_indices(3), strict=True)):
            pick = np.zeros((3, 3))
            pick[:, j] += rotation[:, i]
            pick[:, i] += rotation[:, j]
            rows[row, GYRO_MATRIX] = pick.ravel() / (4 * _SCALE_ERROR)
            misses[row] = rows[row, GYRO_MATRIX] @ (rotation - self.mount).ravel()
        nearer = self._updated(rows[:6], misses[:6])
        size = np.linalg.norm(pull := nearer.state[PULL]) + 1e-9
        rows[6, PULL], misses[6] = pull / size / 0.05, (GRAVITY - size) / 0.05
        return nearer._updated(rows[6:], misses[6:])

    def _updated(self, rows: np.ndarray, misses: np.ndarray) -> "Inertia":
        shared = rows @ self.covariance
        gain = np.linalg.solve(shared @ rows.T + np.eye(len(rows)), shared).T
        return self.stepped(gain @ misses, self.covariance - gain @ shared)

    def stepped(self, step: np.ndarray, covariance: np.ndarray) -> "Inertia":
        turn = registration.exp_twist(step[:6])[:3, :3]
        state, covariance = self.state + step, 0.5 * (covariance + covariance.T)
        return Inertia(self.stamp, turn.dot(self.attitude), state, covariance, self.map_drift)


@dataclass(frozen=True)
class Forecast:
    stamp: float
    course: native.Course
    joint: np.ndarray
    """The covariance of the state, then of the scan's two knots."""
    step: np.ndarray | None = None
    """What a measurement has changed of them."""
    surprise: float = 0.0
    """That measurement's squared Mahalanobis distance."""

    @property
    def knots_covariance(self) -> np.ndarray:
        return self.joint[_KNOTS, _KNOTS]

    @property
    def twist(self) -> np.ndarray:
        """At the scan's end."""
        twist = self.course.twist.copy()
        if self.step is not None:
            twist[:3] += self.step[VELOCITY].dot(self.course.end[:3, :3])
        return twist

    @property
    def twist_covariance(self) -> np.ndarray:
        """Without the gyro's own noise."""
        covariance, attitude = np.zeros((6, 6)), self.course.end[:3, :3]
        covariance[:3, :3] = attitude.T @ self.joint[VELOCITY, VELOCITY] @ attitude
        return covariance

    def given(self, measured: Measurement) -> "Forecast":
        (begin, end), information, gradient = measured
        joint, step, surprise = self.course.update(
            self.joint, begin, end, information, gradient, _TWISTED
        )
        return Forecast(self.stamp, self.course, joint, step, surprise)

    def inertia(self, free: np.ndarray | None = None) -> Inertia:
        """The state after the scan.

        Along the directions of the projector `free`, the map has followed the sensor. Against
        that map the position is exact, and only the drift has grown.
        """
        covariance, drift = self.joint[:SIZE, :SIZE], _MAP_DRIFT + BENDING * (free is not None)
        if free is not None:
            against_map = np.eye(SIZE, SIZE + 12)
            against_map[POSITION, SIZE + 6 : SIZE + 9] = -free
            covariance = against_map @ self.joint @ against_map.T
        ahead = Inertia(self.stamp, self.course.attitude, self.course.state, covariance, drift)
        return ahead if self.step is None else ahead.stepped(self.step[:SIZE], covariance)
