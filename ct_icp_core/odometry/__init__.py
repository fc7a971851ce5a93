"""One scan in, one elastic pose out."""

from ct_icp_core.odometry.inertial.calibration import ImuCalibration
from ct_icp_core.odometry.odometry import Odometry
from ct_icp_core.odometry.result import OdometryResult, RegisteredScan, Status

__all__ = ["ImuCalibration", "Odometry", "OdometryResult", "RegisteredScan", "Status"]
