"""Submaps, loop closure and the corrected path."""

from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.slam import Slam

__all__ = ["Loop", "Slam"]
