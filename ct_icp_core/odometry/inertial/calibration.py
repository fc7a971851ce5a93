"""What the data have shown of an IMU."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.odometry.inertial.imu import Imu
from ct_icp_core.odometry.inertial.inertia import Inertia

UNIT_NAMES = {"rad": "rad/s", "deg": "degrees/s", "si": "m/s²", "g": "g"}


@dataclass(frozen=True)
class ImuCalibration:
    """Each value is what the setting of that name, with `imu_` before it, would pin.

    One that the motion has not revealed is None.
    """

    turn_unit: str
    force_unit: str
    rotation: tuple[float, ...] | None
    lag: float | None
    turn_noise: float
    force_noise: float
    up: tuple[float, ...] | None
    """Against gravity, in the odom frame."""

    def __str__(self) -> str:
        parts = [f"in {UNIT_NAMES[self.turn_unit]} and {UNIT_NAMES[self.force_unit]}"]
        if self.rotation:
            parts.append("roll, pitch and yaw {:.1f}, {:.1f} and {:.1f}°".format(*self.rotation))
        else:
            parts.append("its mount is not wholly revealed yet")
        if self.lag is not None:
            parts.append(f"stamps {1e3 * self.lag:.0f} ms late")
        parts.append(f"noise {self.turn_noise:.1e} rad/s and {self.force_noise:.1e} m/s² per √Hz")
        return "; ".join(parts)

    @classmethod
    def of(cls, imu: Imu, inertia: Inertia | None) -> "ImuCalibration":
        rotation = lag = up = None
        if inertia and (mount := inertia.rotation) is not None:
            rotation = _rounded(np.degrees(_angles(mount)), 2)
        if inertia and inertia.knows_lag:
            lag = round(inertia.lag, 4)
        if inertia and inertia.up is not None:
            up = _rounded(inertia.up, 5)
        turn_noise, force_noise = _rounded(np.sqrt(imu.density), 5)
        return cls(imu.turn_unit, imu.force_unit, rotation, lag, turn_noise, force_noise, up)


def _angles(rotation: np.ndarray) -> np.ndarray:
    """At a pitch of a right angle roll and yaw are one, and SciPy would warn of that."""
    yaw = np.arctan2(rotation[1, 0], rotation[0, 0])
    rest = Rotation.from_rotvec((0.0, 0.0, -yaw)).as_matrix() @ rotation
    return np.array([np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-rest[2, 0], rest[0, 0]), yaw])


def _rounded(values: np.ndarray, digits: int) -> tuple[float, ...]:
    return tuple((values.round(digits) + 0.0).tolist())
