"""The pose at each IMU sample after the latest scan, for controllers."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.geometry import both_axes, inverse
from ct_icp_core.odometry.clock import LONGEST_GAP
from ct_icp_core.odometry.inertial.inertia import Inertia, Readings
from ct_icp_core.odometry.motion import Motion
from ct_icp_core.odometry.result import OdometryResult

LONGEST_GUIDED = 5.0


@dataclass(frozen=True)
class FastPose:
    """The names mean what they do in `OdometryResult`."""

    end_time: float
    end: np.ndarray
    pose_covariance: np.ndarray
    twist: np.ndarray
    twist_covariance: np.ndarray


class Lookahead:
    """Shares nothing with the odometry that changes, so another thread may use it.

    Without a trusted IMU, the latest twist goes on.
    """

    def __init__(
        self,
        result: OdometryResult,
        motion: Motion,
        lag: float,
        guide: tuple[Inertia, Readings] | None,
    ) -> None:
        self._result, self._motion, self._lag, self._guide = result, motion, lag, guide
        self._odom_from_filter: np.ndarray | None = None

    def at(self, samples: np.ndarray) -> FastPose | None:
        """At the last of (N, 7) samples. None unless they span the scan's end, or if they end too
        long after it to guess."""
        result = self._result
        if not len(samples) or samples[0, 0] - self._lag > result.end_time:
            return None
        time = samples[-1, 0] - self._lag
        if not 0 < time - result.end_time < (LONGEST_GUIDED if self._guide else LONGEST_GAP):
            return None
        if self._guide is None:
            up = self._motion.pose[:3, 2]
            guess = self._motion.predict(time - result.end_time, 0.0, up)
            axes = both_axes(guess.end)
            pose, twist = result.end @ inverse(self._motion.pose) @ guess.end, guess.twist
            covariance = axes * guess.likely @ axes.T
            unsure = np.diag(guess.coasted(time).twist_variance)
        else:
            pose, twist, covariance, unsure = self._reckon(*self._guide, samples, time)
        covariances = result.pose_covariance + covariance, result.twist_covariance + unsure
        return FastPose(time, pose, covariances[0], twist, covariances[1])

    def _reckon(
        self, inertia: Inertia, readings: Readings, samples: np.ndarray, time: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        readings = readings._replace(samples=samples)
        if self._odom_from_filter is None:
            scan = inertia.forecast(readings, self._result.end_time, self._result.end_time)
            self._odom_from_filter = self._result.end @ inverse(scan.course.end)
        ahead = inertia.forecast(readings, time, time)
        self._guide = ahead.inertia(), readings
        pose, covariance = self._odom_from_filter @ ahead.course.end, ahead.knots_covariance[6:, 6:]
        return pose, ahead.twist, covariance, ahead.twist_covariance
