"""An IMU and wheels that ride with the simulated LiDAR."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ct_icp_core.geometry import inverse, make_pose, rotation_vector
from ct_icp_core.trajectory import Trajectory

GRAVITY = 9.80665
_WHEEL_RATE = 50.0


@dataclass(frozen=True, kw_only=True)
class Imu:
    """The defaults describe a consumer IMU inside the LiDAR. Pairs are the gyro's, in rad/s, and
    the accelerometer's, in m/s²."""

    rate: float = 200.0
    rotation: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Its roll, pitch and yaw in the LiDAR's frame, in degrees."""
    position: tuple[float, float, float] = (0.01, 0.02, -0.04)
    lag: float = 0.0
    """Seconds by which its stamps are late."""
    degrees: bool = False
    in_g: bool = False
    noise: tuple[float, float] = (2.5e-4, 2e-3)
    """Per √Hz."""
    bias: tuple[float, float] = (0.01, 0.15)
    """The deviation of each axis' at the start."""
    walk: tuple[float, float] = (1e-5, 2e-4)
    """Of the bias, per √s."""
    scale_error: float = 0.005
    """The deviation of each entry of the matrix that mixes a sensor's axes."""
    feels_gravity: bool = True

    @property
    def lidar_from_imu(self) -> np.ndarray:
        rotation = Rotation.from_euler("xyz", self.rotation, degrees=True).as_matrix()
        return make_pose(rotation, np.array(self.position))

    @property
    def units(self) -> np.ndarray:
        """(6,) They turn a reading into SI."""
        return np.repeat([np.radians(1.0) if self.degrees else 1.0, GRAVITY**self.in_g], 3)

    def record(self, truth: Trajectory, seed: int = 0) -> np.ndarray:
        """(N, 7): the stamp, the turn rate and the specific force, along the LiDAR's path."""
        rng, epoch = np.random.default_rng([seed, 7]), truth.times[0]
        poses, ticks = truth.poses @ self.lidar_from_imu, _even(truth)
        middles, step = (ticks[1:] + ticks[:-1]) / 2, ticks[1]
        rates = rotation_vector(inverse(poses[:-1]) @ poses[1:]) / step
        pushes = np.diff(poses[:, :3, 3], 2, axis=0) / step**2
        pushes[:, 2] += GRAVITY * self.feels_gravity
        forces = np.einsum("nji,nj->ni", poses[1:-1, :3, :3], pushes)

        times = np.arange(rng.uniform(0, 1 / self.rate), ticks[-1], 1 / self.rate)
        exact = CubicSpline(middles, rates)(times), CubicSpline(ticks[1:-1], forces)(times)
        mixed = [each @ (np.eye(3) + rng.normal(0, self.scale_error, (3, 3))) for each in exact]
        shape, root = (len(times), 6), self.rate**0.5
        errors = rng.normal(0, np.repeat(self.bias, 3))
        errors = errors + rng.normal(0, np.repeat(self.walk, 3) / root, shape).cumsum(axis=0)
        errors += rng.normal(0, np.repeat(self.noise, 3) * root, shape)
        return np.column_stack([epoch + times + self.lag, (np.hstack(mixed) + errors) / self.units])


def wheel_speeds(truth: Trajectory, scale: float = 1.03, seed: int = 0) -> np.ndarray:
    """(N, 2): the stamp, and `scale` times the forward speed of a platform that steers."""
    ticks = _even(truth)
    steps = (inverse(truth.poses[:-1]) @ truth.poses[1:])[:, :3, 3]
    forward = steps.sum(axis=0) / max(np.linalg.norm(steps.sum(axis=0)), 1e-9)
    times = np.arange(0.0, ticks[-1], 1 / _WHEEL_RATE)
    speeds = np.interp(times, (ticks[1:] + ticks[:-1]) / 2, steps @ forward / ticks[1])
    noise = np.random.default_rng([seed, 8]).normal(0, 0.02, len(times)) * (speeds != 0)
    return np.column_stack([truth.times[0] + times, scale * speeds + noise])


def _even(truth: Trajectory) -> np.ndarray:
    """Seconds from the start. The stamps themselves are too coarse to differentiate by."""
    return np.linspace(0.0, truth.times[-1] - truth.times[0], len(truth))
