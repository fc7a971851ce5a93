"""Settings of loop closure."""

from ct_icp_core.config.setting import Settings, setting


class SlamSettings(Settings):
    close_loops: bool = setting(True, "Search for loops. If off, the path is the odometry's.")
