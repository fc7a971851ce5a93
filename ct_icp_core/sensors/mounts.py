"""Moving the core's poses, which are the sensor's, to the robot's base (REP-105)."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.geometry import adjoint, inverse, make_pose

_IDENTITY = np.eye(4).tobytes()


@dataclass(frozen=True)
class Mount:
    """The core's origin is the first sensor pose; odom's and map's is the first base pose."""

    base_frame: str
    base_from_sensor: np.ndarray
    world_from_origin: np.ndarray
    """`base_from_sensor` when the run began. The two differ only on a moving mount."""
    carrier_from_origin: np.ndarray | None = None
    """The first scan's mount on what stands level: the base, or without one, what TF suggests."""

    @property
    def _is_identity(self) -> bool:
        """As without a base frame, which then costs nothing."""
        return self.base_from_sensor.tobytes() == self.world_from_origin.tobytes() == _IDENTITY

    def base_pose(self, origin_from_sensor: np.ndarray) -> np.ndarray:
        if self._is_identity:
            return origin_from_sensor.copy()
        return self.world_from_origin @ origin_from_sensor @ inverse(self.base_from_sensor)

    def pose_covariance(self, origin_from_sensor: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        if self._is_identity:
            return covariance.copy()
        jacobian = self._jacobian(origin_from_sensor)
        return jacobian @ covariance @ jacobian.T

    def motions(self, origin_from_sensor: np.ndarray, motions: np.ndarray) -> np.ndarray:
        """(K, 6) small motions of the sensor, as the base's."""
        return motions @ self._jacobian(origin_from_sensor).T

    def twist(self, twist: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._is_identity:
            return twist.copy(), covariance.copy()
        jacobian = adjoint(self.base_from_sensor)
        return jacobian @ twist, jacobian @ covariance @ jacobian.T

    def _jacobian(self, origin_from_sensor: np.ndarray) -> np.ndarray:
        """About odom's axes. An error in the sensor's heading swings the base around it."""
        sensor = self.world_from_origin @ origin_from_sensor
        lever = sensor[:3, 3] - self.base_pose(origin_from_sensor)[:3, 3]
        return adjoint(make_pose(self.world_from_origin[:3, :3], lever))
