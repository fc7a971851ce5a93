"""Covariances: of a pose against the map, of the pose since the start, and of the twist."""

from dataclasses import dataclass
from math import hypot

import numpy as np

from ct_icp_core.geometry import both_axes
from ct_icp_core.native import _motion as native
from ct_icp_core.odometry.health import BENDING, DEGENERATE_BELOW, Fit, unknown_covariance
from ct_icp_core.odometry.inertial.guided import Guided
from ct_icp_core.odometry.motion import Motion, per_axis
from ct_icp_core.odometry.search import WRONG
from ct_icp_core.odometry.track import Step

# Noise in the normals alone holds a free direction with about this share of the total weight.
_NORMAL_NOISE = 0.002
_SLIP = 0.5  # metres
# Each time the view is renewed, this share of a pose's variance stays in the map as drift.
_KEPT = 0.1
# A speed that nothing measures changes by this variance per second.
_WANDER = 0.5**2
# The IMU's filter takes the scans' errors for independent, and so is this much too sure.
_INERTIAL_DOUBT = 4.0
# From a pose's variance to that of its rate, in 1/s²: most of its error is common to two scans.
_JITTER = 2.0
_FADING = 0.9
_IDENTITY = np.eye(6)
# A jolt about one axis is soon followed by one about another.
_SPILL = _IDENTITY + np.kron(np.eye(2), np.full((3, 3), 0.03))
# Metres of thickness that range noise explains, and radians of bias for each metre more.
_CLEAN_THICKNESS, _BIAS_PER_THICKENING = 0.02, 0.3
# A step is vouched for if so many deviations of it are not yet wrong.
_SURE = 2.0
_UNBACKED = np.diag(per_axis(*WRONG) / _SURE) ** 2


@dataclass(frozen=True)
class Covariances:
    local: np.ndarray
    pose: np.ndarray
    twist: np.ndarray
    doubt: str
    """Why the step from the last pose may be wrong although the fit passed, or nothing."""


class Uncertainty:
    def __init__(self) -> None:
        self.drift = np.zeros((6, 6))
        """Of the local map against the odom frame, at the sensor."""
        self._bias, self._reckoning = _Bias(), _Reckoning()
        self._unrest = np.zeros(6)
        self._before = Motion(0.0, np.eye(4))
        self._last_error = np.zeros((6, 6))
        self._fork = _Fork()

    def after(self, step: Step, scene_range: float) -> Covariances:
        fit, now, before = step.outcome.fit, step.motion, self._before
        self.drift, way = native.carried(self.drift, before.pose, now.pose)
        # The twist is a mean over the recent past, so it is off by about as much as it changes.
        change = now.twist - before.twist
        self._unrest += (1 - _FADING) * (change * change - self._unrest)
        twist = _IDENTITY * _SPILL.dot(self._unrest)

        error = fit.covariance if fit.solved else np.zeros((6, 6))
        # The first scan's own error is in every later pose.
        self.drift += _KEPT * (way / scene_range if self.drift[0, 0] else 1.0) * error
        local = error.copy()
        free = _freedom(fit) if fit.solved and fit.degenerate else None
        if free is not None:
            local[:3, :3] += _SLIP**2 * free
            self.drift[3:, 3:] += BENDING * way * np.trace(free) * np.eye(3)
        # In the open, footprints hold the pose, and the fit's covariance has their error.
        if free is not None and not fit.in_the_open:
            self.drift[:3, :3] += self._reckoning.after(step, free)
        else:
            self._reckoning = _Reckoning()
        twist += _JITTER * native.along_own_axes(local, now.pose)
        if step.outcome.unbacked:
            error, local = error + _UNBACKED, local + _UNBACKED
        if step.outcome.fault:
            axes = both_axes(now.pose)
            guess = axes * now.pose_variance @ axes.T
            error, local, twist = error + guess, local + guess, twist + np.diag(now.twist_variance)
            # What goes into the map stays there.
            self.drift += guess * step.inserted
        doubt = self._doubt(error, self._fork.may_return(step, way / scene_range))
        self._before, self._last_error = now, error
        bias = self._bias.after(way, now.pose, fit.icp.noise)
        return Covariances(local, self.drift + bias + local, twist, doubt)

    def start_afresh(self) -> None:
        """Nothing ties a new map to the old one."""
        self.drift += unknown_covariance()

    def _doubt(self, error: np.ndarray, returns: bool) -> str:
        if _may_be_wrong(error):
            return "the scan fits the map too loosely to vouch for its pose"
        if returns or _may_be_wrong(error + self._last_error):
            return "the pose is found again, but the one before it may be wrong"
        return ""


class _Fork:
    """A scan that went into the map at the wrong place leaves two answers in it. Until the view is
    renewed, the next search that is about as wide may return to the other."""

    def __init__(self) -> None:
        self._width = self._renewed = 0.0

    def may_return(self, step: Step, renewed: float) -> bool:
        self._renewed += renewed
        returns = 0 < self._width < 2 * step.outcome.width
        if returns or self._renewed > 1:
            self._width = 0.0
        if step.inserted and step.outcome.unbacked:
            self._width, self._renewed = max(self._width, step.outcome.width), 0.0
        return returns


class _Reckoning:
    """Along a free direction the way is reckoned from a speed, whose error lasts."""

    def __init__(self) -> None:
        self._speed_variance = self._deviation = 0.0
        self._paced = self._slipped = False

    def after(self, step: Step, free: np.ndarray) -> np.ndarray:
        """What this step adds to the drift."""
        prediction, share = step.outcome.prediction, float(free.trace())
        if not share:
            return free
        known = [self._speed_variance + share * _WANDER * prediction.elapsed]
        if isinstance(prediction, Guided):
            known.append(_INERTIAL_DOUBT * prediction.forecast.twist_covariance.trace())
        elif self._paced and not prediction.pace:
            self._slipped = True  # From here on, nothing tells the wheels' slip from their speed.
        self._paced = prediction.pace is not None
        if prediction.pace and not self._slipped:
            known.append(prediction.pace.variance / prediction.elapsed**2)
        self._speed_variance, before = min(known), self._deviation
        self._deviation += self._speed_variance**0.5 * prediction.elapsed
        return (self._deviation**2 - before**2) * free / share


class _Bias:
    """A real sensor's beams are a little off, which thickens the map's surfaces and bends the path
    always the same way. That error grows with the distance, not with its square root."""

    def __init__(self) -> None:
        self._way = self._thickening = self._farthest = 0.0

    def after(self, way: float, pose: np.ndarray, thickness: float) -> np.ndarray:
        self._way += way
        self._thickening += way * max(thickness - _CLEAN_THICKNESS, 0.0)
        self._farthest = max(self._farthest, hypot(*pose[:3, 3].tolist()))
        angle = _BIAS_PER_THICKENING * self._thickening / (self._way + 1.0)
        return _IDENTITY * per_axis((angle * self._farthest) ** 2, angle**2)


def _may_be_wrong(covariance: np.ndarray) -> bool:
    x, y, z, *turns = covariance.diagonal().tolist()
    return bool(x + y + z > (WRONG[0] / _SURE) ** 2 or sum(turns) > (WRONG[1] / _SURE) ** 2)


def _freedom(fit: Fit) -> np.ndarray:
    """3 x 3, and 1 along a direction that may be held by mere noise, whatever the Hessian says."""
    shares, directions = fit.icp.inlier_axes()
    doubts = (
        (DEGENERATE_BELOW - share) / (DEGENERATE_BELOW - _NORMAL_NOISE) for share in shares.tolist()
    )
    return (directions * [min(max(doubt, 0), 1) ** 4 for doubt in doubts]).dot(directions.T)
