"""Settings of the odometry."""

from typing import Literal

from ct_icp_core.config.setting import Settings, setting


class OdometrySettings(Settings):
    threads: int = setting(1, "Threads for the neighbour search.", ge=1, le=64)
    motion_model: Literal["elastic", "constant_velocity", "rigid"] = setting("elastic", "Deskewing.")
    max_range: float = setting(100.0, "Farther points are ignored.", "m", gt=0)
