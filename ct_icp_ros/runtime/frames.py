"""The mount, under its released import path."""

from ct_icp_core.sensors.mounts import Mount

__all__ = ["Mount"]
