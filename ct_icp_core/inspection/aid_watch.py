"""What the IMU's and the wheels' samples show without registering a scan."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from ct_icp_core.config import Config
from ct_icp_core.inspection.aid_faults import AidFaults
from ct_icp_core.inspection.aid_inputs import AidInputs
from ct_icp_core.inspection.findings import Finding, Reading
from ct_icp_core.inspection.fix_input import FixInput
from ct_icp_core.odometry.inertial.aids import Aids
from ct_icp_core.odometry.inertial.calibration import UNIT_NAMES
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.frames import FrameTree
from ct_icp_core.sensors.messages import Message


class AidWatch:
    """It takes the odometry's place behind `AidInputs`, and screens the samples as that does."""

    def __init__(self, config: Config, cloud_topic: str = "") -> None:
        self.cloud_topic = cloud_topic
        self._aids, self._faults = Aids(config), AidFaults()
        self._inputs = AidInputs(config, self, FrameTree(), lambda _: None)
        self._samples: Counter[str] = Counter()
        self._seconds = 0.0
        self._latest: Scan | None = None
        self._fixes = FixInput(config, FrameTree(), lambda _: None)

    def wants(self, topic: str, msgtype: str) -> bool:
        self._fixes.wants(topic, msgtype)  # Only to suggest it.
        return self._inputs.wants(topic, msgtype)

    @property
    def imu_lag(self) -> float:
        return self._aids.imu.lag

    def place_imu(self, lidar_from_imu: np.ndarray | None) -> None:
        pass

    def add_imu(self, time: ArrayLike, turn_rate: ArrayLike, acceleration: ArrayLike) -> None:
        self._samples["IMU"] += np.size(time)
        self._aids.add_imu(time, turn_rate, acceleration)

    def add_speed(self, time: ArrayLike, speed: ArrayLike) -> None:
        self._samples["wheels"] += np.size(time)
        self._aids.add_speed(time, speed)

    def take(self, message: Message) -> None:
        if self.wants(message.topic, message.msgtype):
            self._inputs.take(message)

    def follow(self, readings: list[Reading]) -> None:
        """Each scan is looked at when the next has come, and with that its last samples."""
        for scan in (reading.scan for reading in readings if reading.scan):
            before, self._latest = self._latest, scan
            self._inputs.hand_over(scan, self.cloud_topic)
            if before and 0 < (step := scan.stamp - before.stamp) < np.inf:
                self._seconds += step
                self._screen(float(np.max(before.times, initial=before.stamp)), step)

    def facts(self) -> dict[str, str]:
        inputs, imu, facts = self._inputs, self._aids.imu, {}
        for name, topic in (("IMU", inputs.imu_topic), ("wheels", inputs.wheel_topic)):
            if self._samples[name] and self._seconds:
                facts[name] = f"{topic} at {self._samples[name] / self._seconds:.0f} Hz"
        if "IMU" in facts:
            unit = f", in {UNIT_NAMES[imu.force_unit]}" if imu.force_unit else ""
            facts["IMU"] += f"{unit}; a run finds its axes, its gyro's unit and its lag"
        if advice := self._fixes.unused():
            facts["GNSS"] = advice
        return facts | ({"wheels": advice} if (advice := inputs.unused_wheels()) else {})

    def findings(self) -> list[Finding]:
        return self._inputs.findings() + self._faults.findings()

    def _screen(self, end: float, step: float) -> None:
        aids = self._aids
        aids.imu.screen(end - step, end)
        aids.wheels.measure(end - step, end)
        self._faults.record(end, aids.imu_state(False), aids.wheel_state(False))
