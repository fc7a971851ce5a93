"""CT-ICP LiDAR odometry and SLAM. Nothing in this package needs ROS."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ct_icp_core.moved import keep_old_paths

if TYPE_CHECKING:
    from ct_icp_core.config import Config as Config
    from ct_icp_core.errors import InputError as InputError
    from ct_icp_core.odometry import Odometry as Odometry
    from ct_icp_core.odometry import OdometryResult as OdometryResult
    from ct_icp_core.odometry import RegisteredScan as RegisteredScan
    from ct_icp_core.odometry import Status as Status
    from ct_icp_core.pipeline import Pipeline as Pipeline
    from ct_icp_core.scan import Scan as Scan
    from ct_icp_core.slam import Localizer as Localizer
    from ct_icp_core.slam import Loop as Loop
    from ct_icp_core.slam import SavedMap as SavedMap
    from ct_icp_core.slam import Slam as Slam
    from ct_icp_core.trajectory import Trajectory as Trajectory

# Each name loads on first use, so that a program pays only for the libraries that it needs.
_MODULES = {
    "Config": "config",
    "InputError": "errors",
    "Localizer": "slam",
    "Loop": "slam",
    "Odometry": "odometry",
    "OdometryResult": "odometry",
    "Pipeline": "pipeline",
    "RegisteredScan": "odometry",
    "SavedMap": "slam",
    "Scan": "scan",
    "Slam": "slam",
    "Status": "odometry",
    "Trajectory": "trajectory",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


keep_old_paths(
    {
        "ct_icp_core.cloud": "ct_icp_core.sensors.cloud",
        "ct_icp_core.exports": "ct_icp_core.results.exports",
        "ct_icp_core.odometry.ladder": "ct_icp_core.odometry.search",
        "ct_icp_core.point_times": "ct_icp_core.sensors.point_times",
        "ct_icp_core.text_files": "ct_icp_core.files.text_files",
        "ct_icp_core.yaml_files": "ct_icp_core.files.yaml_files",
    }
)
