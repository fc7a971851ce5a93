"""Whether the covariances of pose and twist describe the true errors."""

import numpy as np

from benchmarks.drives import NAMES, REAL, drives
from benchmarks.race import Outcome, Race
from benchmarks.study import Results, Study, Target
from benchmarks.table import cell, markdown
from ct_icp_core import Trajectory
from ct_icp_core.geometry import inverse, rotation_vector

_QUANTITIES = ("position", "rotation", "velocity", "turn rate")
_HALF_STEP = 0.005
_LEAST_SIGMA = 1e-12


def true_errors(path: Trajectory, twists: np.ndarray, truth: Trajectory) -> np.ndarray:
    """(N, 12): of the pose in the odom frame's axes, then of the twist in the sensor's."""
    true = truth.at(path.times)
    before, after = (inverse(true) @ truth.at(path.times + h) for h in (-_HALF_STEP, _HALF_STEP))
    moved = np.hstack([(after - before)[:, :3, 3], rotation_vector(inverse(before) @ after)])
    true = inverse(true[0]) @ true
    turned = rotation_vector(path.poses @ inverse(true))
    return np.hstack([path.positions - true[:, :3, 3], turned, twists - moved / (2 * _HALF_STEP)])


def calibration(errors: np.ndarray, variances: np.ndarray) -> dict[str, tuple[float, float]]:
    """By quantity: the percentage within three sigma on its worst axis, and sigma's inflation."""
    sigmas = np.sqrt(np.maximum(variances, _LEAST_SIGMA**2))
    scaled = (errors / sigmas).reshape(-1, len(_QUANTITIES), 3)
    within = 100 * (abs(scaled) <= 3).mean(axis=0).min(axis=1)
    inflation = np.mean(scaled**2, axis=(0, 2)) ** -0.5
    return dict(
        zip(_QUANTITIES, zip(within.tolist(), inflation.tolist(), strict=True), strict=True)
    )


def _judge(outcome: Outcome | None) -> dict[str, tuple[float, float]]:
    if not (outcome and outcome.truth and (path := outcome.passes[0].trajectory)):
        return {}
    twists, variances = np.split(outcome.passes[0].details["beliefs"], [6], axis=1)
    return calibration(true_errors(path, twists, outcome.truth), variances)


class Covariance(Study):
    """Simulated drives only, as no real truth at hand is finer than the odometry."""

    def races(self) -> list[Race]:
        return [Race(drive) for drive in drives(NAMES, self.options) if drive.name not in REAL]

    def _judged(self, results: Results) -> dict[str, dict[str, tuple[float, float]]]:
        return {race.drive.name: _judge(results.get(race)) for race in self.races()}

    def text(self, results: Results) -> str:
        return markdown(
            {"Drive": drive}
            | {
                quantity.capitalize(): f"{within:.1f}%, {cell(inflation)} x"
                for quantity, (within, inflation) in figures.items()
            }
            for drive, figures in self._judged(results).items()
        )

    def targets(self, results: Results) -> list[Target]:
        within: dict[str, float | None] = {}
        inflation: dict[str, float | None] = {}
        for drive, figures in self._judged(results).items():
            within[drive] = min((share for share, _ in figures.values()), default=None)
            inflation[drive] = max((ratio for _, ratio in figures.values()), default=None)
        return [
            Target("At least 95% of errors lie within 3 sigma, on every axis", within, least=95.0),
            Target("Sigma is under 10 times the true error", inflation, most=10.0),
        ]
