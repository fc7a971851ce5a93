"""CT-ICP LiDAR odometry and SLAM. Nothing in this package needs ROS."""

from typing import TYPE_CHECKING, Any

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.odometry import Odometry, OdometryResult, RegisteredScan, Status
from ct_icp_core.scan import Scan
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam import Loop, Slam

__all__ = [
    "Config",
    "InputError",
    "Loop",
    "Odometry",
    "OdometryResult",
    "RegisteredScan",
    "Scan",
    "Slam",
    "Status",
    "Trajectory",
]


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that odometry alone never pays for loop closure's libraries.
    if name in ("Loop", "Slam"):
        from ct_icp_core import slam

        return getattr(slam, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
