"""How good a registration is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _motion
from ct_icp_core.native import _registration as native

# The share of a motion that runs along the normals, below which they hardly hold it.
WEAK_BELOW = 0.015
DEGENERATE_BELOW = 0.01
BENDING = 2.5e-8
"""In a degenerate scene the map bends, by this many rad² per metre."""
_CHANCE = 0.25
# Residuals share the map's errors, so N of them are worth far fewer independent ones.
_VARIANCE_INFLATION = 25.0
_LEAST_RMS = 0.005
_LEARNING = 0.2
_AS_USUAL = 0.8


def unknown_covariance() -> np.ndarray:
    return 100.0 * np.eye(6)


@dataclass(frozen=True)
class Aside:
    """What footprints and wheels say of a scan's end: a Gaussian in steps from `pose`."""

    pose: np.ndarray
    information: np.ndarray
    pull: np.ndarray
    """The information times the likeliest step."""


@dataclass(frozen=True)
class Fit:
    """One attempt at registering a frame."""

    icp: native.IcpResult
    support: float
    """How firmly the inliers hold the pose, per keypoint: the geometric mean over the three
    directions, so that a good fit to the ground alone does not hide a bad one to the walls."""
    agreement: float
    """The share of inliers along the direction that has the least."""
    point_variance: float
    """That of a point of weight 1, as the prior was weighed against."""
    aside: Aside | None = None
    matched: float = 0.0
    """The share of keypoints that have a surface nearby."""
    inlier_ratio: float = 0.0
    """The share that lie on it."""

    @classmethod
    def of(
        cls,
        icp: native.IcpResult,
        keypoints: int,
        point_variance: float,
        aside: Aside | None = None,
    ) -> "Fit":
        if not icp.matches:
            return cls(icp, 0.0, 0.0, point_variance)
        support, agreement = icp.firmness(2 * DEGENERATE_BELOW)
        shares = icp.matches / keypoints, icp.inliers / keypoints
        return cls(icp, support / keypoints, agreement, point_variance, aside, *shares)

    @cached_property
    def covariance(self) -> np.ndarray:
        """6 x 6 of the end against the map, along the odom frame's axes."""
        if not self.solved:
            return unknown_covariance()
        return self._covariance(self._residual_variance)

    @property
    def evidence(self) -> tuple[np.ndarray, np.ndarray]:
        """The information and the gradient of all that was measured, without the prior."""
        variance = self._residual_variance
        information, gradient = self.icp.data_hessian / variance, self.icp.data_gradient / variance
        if aside := self.aside:
            step = native.difference(self.icp.end, aside.pose)
            information[-6:, -6:] += aside.information
            gradient[-6:] += aside.information @ step - aside.pull
        return information, gradient

    @property
    def _residual_variance(self) -> float:
        return _VARIANCE_INFLATION * max(self.icp.rms, _LEAST_RMS) ** 2

    @property
    def noise(self) -> np.ndarray:
        """The variance of a knot, along the sensor's axes."""
        return self._along_sensor(self.covariance)

    def _along_sensor(self, covariance: np.ndarray) -> np.ndarray:
        return _motion.along_own_axes(covariance, self.icp.end).diagonal()

    def _covariance(self, point_variance: float) -> np.ndarray:
        covariance = self.icp.end_covariance(point_variance, self.point_variance)
        return unknown_covariance() if covariance is None else covariance

    @property
    def variance(self) -> np.ndarray:
        """Of the end against the map, along the sensor's axes. Surfaces hold it firmly or else
        follow it; only footprints are loose enough to count."""
        if not self.in_the_open:
            return np.zeros(6)
        return self._along_sensor(self._covariance(self.point_variance))

    @property
    def solved(self) -> bool:
        return self.support > 0

    @property
    def by_chance(self) -> bool:
        """Whether so few keypoints lie on their surfaces that any pose would do as well."""
        return not self.solved or self.icp.inliers < _CHANCE * self.icp.matches

    @property
    def weak_directions(self) -> np.ndarray:
        return self.icp.motions.T[: sum(held <= DEGENERATE_BELOW for held in self.icp.held)]

    @property
    def free_travel(self) -> np.ndarray | None:
        """The projector on the directions that the surfaces hardly hold, if there are any."""
        if self.icp.held[0] >= WEAK_BELOW:
            return None
        shares, directions = self.icp.inlier_axes()
        return (directions * [share < WEAK_BELOW for share in shares.tolist()]).dot(directions.T)

    def holds(self, direction: np.ndarray) -> bool:
        """Whether the surfaces tell how far the sensor went that way."""
        normals = self.icp.inlier_normals
        least = 2 * WEAK_BELOW * normals.trace() * (direction @ direction)
        return bool(direction @ normals @ direction > least)

    @property
    def degenerate(self) -> bool:
        return self.icp.held[0] <= DEGENERATE_BELOW

    @property
    def in_the_open(self) -> bool:
        """Whether two motions or more are free, so that there can be no walls."""
        return self.icp.held[1] < WEAK_BELOW


class Health:
    """Failure detection, against what recent scans achieved."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._support = self._agreement = 0.0
        """Their usual values."""

    def fault(self, fit: Fit) -> str:
        """Why the fit fails, or nothing if it passes."""
        if not fit.solved:
            return "too few points lie near a surface of the map"
        if fit.agreement < self._config.min_agreement:
            return "the scan disagrees with the map along one direction"
        return ""

    def passes_well(self, fit: Fit) -> bool:
        """Whether it passes, and is so much like recent fits that no search could better it."""
        held = fit.support >= self._config.min_support * self._support
        return held and not self.fault(fit)

    def is_usual(self, fit: Fit) -> bool:
        return (
            fit.support >= _AS_USUAL * self._support
            and fit.agreement >= _AS_USUAL * self._agreement
        )

    def record(self, fit: Fit) -> None:
        self._support += _LEARNING * (fit.support - self._support)
        self._agreement += _LEARNING * (fit.agreement - self._agreement)
