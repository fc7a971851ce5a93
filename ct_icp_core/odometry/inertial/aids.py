"""The sensors beside the LiDAR, for one run."""

from numpy.typing import ArrayLike

from ct_icp_core.config import Config
from ct_icp_core.config.aids import NO_TOPIC
from ct_icp_core.odometry.inertial import imu, wheels
from ct_icp_core.odometry.inertial.series import Series, table
from ct_icp_core.odometry.result import Aid


class Aids:
    def __init__(self, config: Config, earlier: "Aids | None" = None) -> None:
        """With `earlier`, its samples are kept, and nothing that was learnt of them."""
        self.imu: imu.Imu = imu.Imu(config, earlier.imu.series if earlier else Series(7))
        self.wheels: wheels.Wheels = wheels.Wheels(earlier.wheels.series if earlier else Series(2))
        for series in (self.imu.series, self.wheels.series):
            series.settle()
            series.take_faults()
        self._uses_imu = config.imu_topic != NO_TOPIC

    def add_imu(self, time: ArrayLike, turn_rate: ArrayLike, acceleration: ArrayLike) -> None:
        rows = table(time, 3, turn_rate=turn_rate, acceleration=acceleration)
        if self._uses_imu:
            self.imu.series.add(rows)

    def add_speed(self, time: ArrayLike, speed: ArrayLike) -> None:
        self.wheels.series.add(table(time, 1, speed=speed))

    def imu_state(self, used: bool) -> Aid | None:
        left_out = sorted(self.imu.series.take_faults())
        if not (len(self.imu.series.rows) or left_out):
            return None
        if "jumped" in left_out:
            self.imu.distrust("jumped")
        kinds = [self.imu.fault, self.imu.blame, *left_out]
        return Aid(used, {kind: f"the IMU {imu.FAULTS[kind]}" for kind in kinds if kind})

    def wheel_state(self, used: bool) -> Aid | None:
        left_out = self.wheels.series.take_faults() & wheels.FAULTS.keys()
        if not (len(self.wheels.series.rows) or left_out):
            return None
        kinds = [self.wheels.fault, *left_out]
        return Aid(used, {kind: f"the wheels {wheels.FAULTS[kind]}" for kind in kinds if kind})
