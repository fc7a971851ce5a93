"""What the IMU and the wheels did in one run, and what was found out about them."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.inspection.aid_faults import AidFaults
from ct_icp_core.inspection.aid_inputs import AidInputs
from ct_icp_core.inspection.findings import Finding
from ct_icp_core.odometry import ImuCalibration, Odometry, OdometryResult

_REVIEW_EVERY = 10
_WRONG_TF = 10.0  # degrees


class AidLedger:
    def __init__(self, inputs: AidInputs, odometry: Odometry) -> None:
        self._inputs, self._odometry = inputs, odometry
        self.used: Counter[str] = Counter()
        self._faults = AidFaults()
        self._scans = 0
        self._scale: float | None = None
        self.calibration: ImuCalibration | None = None
        self.alerts: list[Finding] = []
        """About the latest scan."""

    def record(self, result: OdometryResult) -> None:
        self.alerts = self._faults.record(result.end_time, result.imu, result.wheels)
        for name, aid in (("imu", result.imu), ("wheels", result.wheels)):
            if aid:
                self.used[name] += aid.used
        self._scans += bool(self.used)
        if self._scans % _REVIEW_EVERY == 1:
            self.calibration = self._odometry.imu_calibration() or self.calibration
            self._scale = self._odometry.wheel_scale or self._scale

    def findings(self) -> list[Finding]:
        return self.set_up_findings() + self._faults.findings()

    def set_up_findings(self) -> list[Finding]:
        found, placed = self._inputs.findings(), self._inputs.placed
        if self.calibration and self.calibration.rotation and placed is not None:
            seen = Rotation.from_euler("xyz", self.calibration.rotation, degrees=True)
            if (
                np.degrees((seen.inv() * Rotation.from_matrix(placed[:3, :3])).magnitude())
                > _WRONG_TF
            ):
                text = (
                    "the IMU's axes are not those that TF or its frame's name gives, so those "
                    "that the motion shows are used; mend TF for other nodes' sake"
                )
                found.append(Finding("imu mount", text))
        return found

    def summary(self) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        if "imu" in self.used:
            found = asdict(self.calibration) if self.calibration else {}
            entries["imu"] = {"topic": self._inputs.imu_topic, "scans": self.used["imu"], **found}
        if "wheels" in self.used:
            scale = self._scale and round(self._scale, 4)
            topic = self._inputs.wheel_topic
            entries["wheels"] = {"topic": topic, "scans": self.used["wheels"], "scale": scale}
        return entries
