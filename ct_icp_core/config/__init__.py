"""Settings: their definitions, the profiles, and reading them from files."""

from ct_icp_core.config.model import Config
from ct_icp_core.config.profiles import PROFILES

__all__ = ["PROFILES", "Config"]
