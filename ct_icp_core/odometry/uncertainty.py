"""Covariances: of a pose against the map, of the pose since the start, and of the twist."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.geometry import skew
from ct_icp_core.odometry.health import DEGENERATE_BELOW, Fit
from ct_icp_core.odometry.motion import Motion

_UNKNOWN_VARIANCE = 100.0
# Residuals share the map's errors, so N of them are worth far fewer independent ones.
_VARIANCE_INFLATION = 25.0
_LEAST_RMS = 0.005
# Noise in the normals alone holds a free direction with about this share of the total weight.
_NORMAL_NOISE = 0.002
_SLIP = 0.5  # metres
# Each time the view is renewed, this share of a pose's variance stays in the map as drift.
_KEPT = 0.1
# In a degenerate scene the map also bends, by this many rad² per metre.
_BENDING = 2.5e-8
# A failed scan may be off by its whole step, and turned by this many rad².
_FAILED_TURN = 1e-3
# From a pose's variance to that of its rate, in 1/s²: most of its error is common to two scans.
_JITTER = 2.0
_FADING = 0.9
# A jolt about one axis is soon followed by one about another.
_SPILL = np.eye(6) + np.kron(np.eye(2), np.full((3, 3), 0.03))


def unknown_covariance() -> np.ndarray:
    return _UNKNOWN_VARIANCE * np.eye(6)


@dataclass(frozen=True)
class Covariances:
    local: np.ndarray
    pose: np.ndarray
    twist: np.ndarray


class Uncertainty:
    def __init__(self) -> None:
        self.drift = np.zeros((6, 6))
        """Of the local map against the odom frame, at the sensor."""
        self._unrest = np.zeros(6)

    def after(
        self, fit: Fit, failed: bool, before: Motion, now: Motion, scene_range: float
    ) -> Covariances:
        step = now.pose[:3, 3] - before.pose[:3, 3]
        way = float(np.linalg.norm(step))
        self._carry(step, way, failed)
        # The twist is a mean over the recent past, so it is off by about as much as it changes.
        self._unrest += (1 - _FADING) * (np.square(now.twist - before.twist) - self._unrest)
        if not fit.solved:
            unknown = unknown_covariance()
            return Covariances(unknown, self.drift + unknown, unknown.copy())

        local = _from_hessian(fit)
        # The first scan's own error is in every later pose.
        renewed = way / scene_range if self.drift.any() else 1.0
        self.drift += _KEPT * renewed * local
        if fit.degenerate:
            free = _freedom(fit)
            local[:3, :3] += _SLIP**2 * free
            self.drift[3:, 3:] += _BENDING * way * np.trace(free) * np.eye(3)
        if failed:
            local += _failure(way)
        axes = np.zeros((6, 6))
        axes[:3, :3] = axes[3:, 3:] = now.pose[:3, :3]
        twist = _JITTER * axes.T @ local @ axes + np.diag(_SPILL @ self._unrest)
        return Covariances(local, self.drift + local, twist)

    def start_afresh(self) -> None:
        """Nothing ties a new map to the old one."""
        self.drift += unknown_covariance()

    def _carry(self, step: np.ndarray, way: float, failed: bool) -> None:
        lever = np.eye(6)
        lever[:3, 3:] = -skew(step)
        self.drift = lever @ self.drift @ lever.T
        if failed:
            self.drift += _KEPT * _failure(way)


def _failure(way: float) -> np.ndarray:
    return np.diag(np.repeat([way**2, _FAILED_TURN], 3))


def _from_hessian(fit: Fit) -> np.ndarray:
    icp = fit.icp
    variance = _VARIANCE_INFLATION * max(icp.rms, _LEAST_RMS) ** 2
    try:
        root = np.linalg.cholesky(icp.data_hessian + icp.prior_hessian)[-6:, -6:]
    except np.linalg.LinAlgError:
        return unknown_covariance()
    # The last block of the factor is that of the end pose, with the other knots marginalised.
    spread = np.linalg.inv(root)
    return variance * spread.T @ spread if np.isfinite(spread).all() else unknown_covariance()


def _freedom(fit: Fit) -> np.ndarray:
    """3 x 3, and 1 along a direction that may be held by mere noise, whatever the Hessian says."""
    held, directions = np.linalg.eigh(fit.icp.inlier_normals)
    shares = held / max(held.sum(), 1e-12)
    doubt = (DEGENERATE_BELOW - shares) / (DEGENERATE_BELOW - _NORMAL_NOISE)
    return doubt.clip(0, 1) ** 4 * directions @ directions.T
