"""Settings for reading clouds."""

from ct_icp_core.config.setting import Settings


class CloudSettings(Settings):
    pass
