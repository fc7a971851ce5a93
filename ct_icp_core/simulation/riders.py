"""The sensors that ride with a simulated LiDAR, their faults, and when their samples arrive."""

from dataclasses import dataclass
from math import inf

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.simulation.inertial import Imu, wheel_speeds
from ct_icp_core.simulation.sample_faults import spoiled
from ct_icp_core.trajectory import Trajectory

IMUS = {
    "plain": Imu(),
    "ouster": Imu(rate=100.0, rotation=(0.0, 0.0, 180.0)),
    "livox": Imu(in_g=True),
    "awkward": Imu(rotation=(180.0, 0.0, -90.0), degrees=True, in_g=True, lag=0.035),
}


class Samples:
    """Rows that begin with a stamp, and when each arrives: by default, at that stamp."""

    def __init__(self, rows: np.ndarray, arrivals: np.ndarray | None = None) -> None:
        self.rows, self.arrivals = rows, rows[:, 0] if arrivals is None else arrivals
        self._taken = 0

    def take(self, until: float) -> np.ndarray:
        """Those that have arrived since the last call."""
        first, self._taken = self._taken, max(int(self.arrivals.searchsorted(until)), self._taken)
        return self.rows[first : self._taken]


@dataclass(frozen=True, kw_only=True)
class Riders:
    imu: Imu | None = None
    wheel_scale: float | None = None
    """The wheels' speed over the true one. None for no wheels."""
    imu_fault: str = ""
    wheel_fault: str = ""
    fault_start: float = 0.0
    fault_seconds: float = inf

    def __post_init__(self) -> None:
        if (self.imu_fault and not self.imu) or (self.wheel_fault and not self.wheel_scale):
            raise InputError("a fault needs its sensor; add the IMU or the wheels")

    def record(self, truth: Trajectory, seed: int = 0) -> tuple[Samples, Samples]:
        """The IMU's samples and the wheels', along the LiDAR's path."""
        inertial, speeds = Samples(np.empty((0, 7))), Samples(np.empty((0, 2)))
        if self.imu:
            units = np.append(1.0, self.imu.units)
            inertial = self._spoiled(units * self.imu.record(truth, seed), self.imu_fault)
            inertial.rows = inertial.rows / units
        if self.wheel_scale:
            speeds = self._spoiled(wheel_speeds(truth, self.wheel_scale, seed), self.wheel_fault)
        return inertial, speeds

    def _spoiled(self, rows: np.ndarray, fault: str) -> Samples:
        if not fault:
            return Samples(rows)
        return Samples(*spoiled(rows, fault, self.fault_start, self.fault_seconds))


def imu_named(name: str) -> Imu:
    if name not in IMUS:
        raise InputError(f"unknown IMU '{name}'; choose one of {', '.join(IMUS)}")
    return IMUS[name]
