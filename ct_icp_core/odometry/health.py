"""How good a registration is."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native

DEGENERATE_BELOW = 0.01
# One segment is too few where it leaves the points off by this share of the sensor's noise.
_BENT = 0.6
_CHANCE = 0.25
_LOST_AFTER = 3
_HOPELESS_AFTER = 12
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
        if not icp.matches:
            return cls(icp, 0.0, 0.0)
        slack = 2 * DEGENERATE_BELOW * np.trace(icp.matched_normals) * np.eye(3)
        inliers, matched = icp.inlier_normals + slack, icp.matched_normals + slack
        support = np.cbrt(np.linalg.det(inliers)) / keypoints
        agreement = np.linalg.eigvals(np.linalg.solve(matched, inliers)).real.min()
        return cls(icp, float(support), float(agreement))

    @property
    def solved(self) -> bool:
        return self.support > 0

    @property
    def by_chance(self) -> bool:
        """Whether so few keypoints lie on their surfaces that any pose would do as well."""
        return not self.solved or self.icp.inliers < _CHANCE * self.icp.matches

    @property
    def segments(self) -> int:
        return len(self.icp.data_hessian) // 6 - 1

    @property
    def weak_directions(self) -> np.ndarray:
        directions = self.icp.directions
        return directions.motions.T[directions.held <= DEGENERATE_BELOW]

    @property
    def degenerate(self) -> bool:
        return bool(self.icp.directions.held[0] <= DEGENERATE_BELOW)

    def bends(self, share: float = 1.0) -> bool:
        return self.icp.bend > share * _BENT * self.icp.noise > 0


class Health:
    """Failure detection, against what recent scans achieved."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._usual_support = 0.0
        self._recorded = 0
        self.failures = 0
        """Scans in a row that failed."""

    @property
    def lost(self) -> bool:
        return self.failures >= _LOST_AFTER

    @property
    def hopeless(self) -> bool:
        return self.failures >= _HOPELESS_AFTER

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
        self.failures = self.failures + 1 if self.fault(fit) else 0
        self._usual_support += 0.2 * (fit.support - self._usual_support)
