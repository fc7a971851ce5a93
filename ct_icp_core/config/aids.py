"""Settings of the IMU, the wheels and GNSS. All that is `auto` is found from the data."""

import re
from math import isfinite
from typing import Any, Literal

from pydantic import field_validator

from ct_icp_core.config.setting import Settings, setting

NO_TOPIC = "none"


class AidSettings(Settings):
    imu_topic: str = setting(
        "", "If empty, the IMU that belongs to this LiDAR, if there is one. none: no IMU."
    )
    imu_turn_unit: Literal["auto", "rad", "deg"] = setting("auto", "The gyro's unit, per second.")
    imu_force_unit: Literal["auto", "si", "g"] = setting(
        "auto", "The accelerometer's unit; si is m/s²."
    )
    imu_rotation: str = setting(
        "auto", "The IMU's roll, pitch and yaw in the cloud's frame, such as 180,0,90.", "deg"
    )
    imu_lag: Literal["auto"] | float = setting(
        "auto", "How much later the IMU stamps an instant than the LiDAR does.", "s"
    )
    imu_turn_noise: float = setting(
        0.0, "The gyro's noise density. 0: measured.", "rad/s/√Hz", ge=0, le=1
    )
    imu_force_noise: float = setting(
        0.0, "The accelerometer's noise density. 0: measured.", "m/s²/√Hz", ge=0, le=10
    )
    wheel_topic: str = setting(
        "", "Odometry, TwistStamped or TwistWithCovarianceStamped, whose forward speed is used."
    )

    gnss_topic: str = setting("", "NavSatFix, which places the map on the Earth.")

    @field_validator("imu_topic", "wheel_topic", "gnss_topic")
    @classmethod
    def _check_aid_topic(cls, name: str) -> str:
        if name and not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
            raise ValueError("it is no ROS topic name; use letters, digits, '_' and '/'")
        return name

    @field_validator("imu_rotation")
    @classmethod
    def _check_imu_rotation(cls, text: str) -> str:
        angles_in(text)
        return text

    @field_validator("imu_lag", mode="before")
    @classmethod
    def _check_imu_lag(cls, value: Any) -> Any:
        if value != "auto" and not _numbers(str(value), 1):
            raise ValueError("give auto, or a number of seconds")
        return value


def angles_in(text: str) -> list[float]:
    """Those of `imu_rotation`, and none for auto."""
    angles = _numbers(text, 3)
    if text != "auto" and not angles:
        raise ValueError("give auto, or roll, pitch and yaw in degrees, such as 180,0,90")
    return angles


def _numbers(text: str, count: int) -> list[float]:
    try:
        numbers = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        return []
    return numbers if len(numbers) == count and all(map(isfinite, numbers)) else []
