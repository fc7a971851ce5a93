"""How good a registration is, and how sure."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native

MIN_MATCHES = 30
# Noise in the normals alone holds a free direction with about this share of the total weight.
_NORMAL_NOISE = 0.003
_DEGENERATE_BELOW = 0.01
# Residuals share the map's errors, so N of them are worth far fewer independent ones.
_VARIANCE_INFLATION = 25.0
_UNKNOWN_VARIANCE = 100.0
_AS_USUAL = 0.9
_SETTLED_SCANS = 10


@dataclass(frozen=True)
class Fit:
    """One attempt at registering a frame."""

    icp: native.IcpResult
    support: float
    """How firmly the inliers hold the pose, per keypoint: the geometric mean over the three
    directions, so that a good fit to the ground alone does not hide a bad one to the walls."""
    agreement: float
    """The share of inliers along the direction that has the least."""

    @classmethod
    def of(cls, icp: native.IcpResult, keypoints: int) -> "Fit":
        if icp.matches < MIN_MATCHES or icp.weight <= 0:
            return cls(icp, 0.0, 0.0)
        slack = 2 * _DEGENERATE_BELOW * np.trace(icp.matched_normals) * np.eye(3)
        inliers, matched = icp.inlier_normals + slack, icp.matched_normals + slack
        support = np.cbrt(np.linalg.det(inliers)) / keypoints
        agreement = np.linalg.eigvals(np.linalg.solve(matched, inliers)).real.min()
        return cls(icp, float(support), float(agreement))

    @property
    def solved(self) -> bool:
        return self.support > 0

    @property
    def degenerate(self) -> bool:
        held = np.linalg.eigvalsh(self.icp.inlier_normals)
        return bool(held[0] <= _DEGENERATE_BELOW * held.sum())

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the end pose, and of the motion from begin to end, along the odom frame's axes."""
        icp = self.icp
        if not self.solved:
            return unknown_covariance(), unknown_covariance()
        variance = _VARIANCE_INFLATION * max(icp.rms, 0.005) ** 2
        joint = variance * np.linalg.inv(icp.data_hessian + icp.prior_hessian)
        pose = joint[6:, 6:].copy()
        motion = pose + joint[:6, :6] - joint[:6, 6:] - joint[6:, :6]
        held, directions = np.linalg.eigh(icp.inlier_normals)
        for share, direction in zip(held / max(held.sum(), 1e-12), directions.T, strict=True):
            if share <= _DEGENERATE_BELOW:
                # The Hessian takes that noise for information. A metre, where there is no more.
                doubt = min(1.0, (_DEGENERATE_BELOW - share) / (_DEGENERATE_BELOW - _NORMAL_NOISE))
                for covariance in (pose, motion):
                    covariance[:3, :3] += doubt**4 * np.outer(direction, direction)
        return 0.5 * (pose + pose.T), 0.5 * (motion + motion.T)


def unknown_covariance() -> np.ndarray:
    return _UNKNOWN_VARIANCE * np.eye(6)


class Health:
    """Failure detection, against what recent scans achieved."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._usual_support = 0.0
        self._recorded = 0

    def fault(self, fit: Fit) -> str:
        """Why the fit fails, or nothing if it passes."""
        if not fit.solved:
            return "too few points lie near a surface of the map"
        if fit.agreement < self._config.min_agreement:
            return "the scan disagrees with the map along one direction"
        if fit.support < self._config.min_support * self._usual_support:
            return "far less of the scan fits the map than before"
        return ""

    def reassures(self, fit: Fit) -> bool:
        """Whether the fit is so much like recent ones that no other guess is worth trying."""
        return self._recorded > _SETTLED_SCANS and fit.support > _AS_USUAL * self._usual_support

    def record(self, fit: Fit) -> None:
        self._recorded += 1
        self._usual_support += 0.2 * (fit.support - self._usual_support)
