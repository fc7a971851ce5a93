"""Finding a scan in the map: from the prediction, and by a search where that may be too far off."""

from dataclasses import dataclass
from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.attempt import Solver
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit, Health
from ct_icp_core.odometry.judge import Judge
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Prediction

WRONG = (0.5, radians(5.0))
"""Poses this far apart, in metres or radians, are different answers."""
# A fit finds its way from about this many map voxels off.
_BASIN = 1.7
_NEARLY = 0.15
# Each start is tried with so many keypoints.
_SCOUTS = 300
# Once an answer agrees this well, only starts that score this share of it are worth trying.
_SOUND = 0.75
# Merits this near cannot tell two answers apart.
_ALIKE = 0.1


@dataclass(frozen=True)
class Outcome:
    prediction: Prediction
    """The one that the fit answers."""
    fit: Fit
    fault: str
    attempts: int
    iterations: int
    by_chance: bool = False
    """Some pose was bound to fit this well. With a fault, the prediction is the better guess."""
    unbacked: bool = False
    """It passes, but less well than usual, and the prediction is too wide to back it."""
    rivals: tuple[np.ndarray, ...] = ()
    """Other end poses that fit as well."""
    width: float = 0.0
    """How far off the prediction was likely to leave the points, if there was a search."""


class Search:
    def __init__(self, config: Config, local_map: LocalMap, solver: Solver, health: Health) -> None:
        self._config, self._map, self._solver, self._health = config, local_map, solver, health

    def locate(self, predictions: list[Prediction], frame: Frame, keypoints: Frame) -> Outcome:
        """The best answer to any of the predictions, of which the first is the likeliest."""
        first = predictions[0]
        tried: list[Fit] = []
        near = self._is_near(first) and len(predictions) == 1
        if (alone := self._config.max_attempts == 1) or near:
            fit = self._solver.fit(first, frame, keypoints, self._map.spread(first.likely))
            if alone or self._health.passes_well(fit):
                return self._only(first, fit)
            tried.append(fit)
        return self._search(predictions, frame, keypoints, tried)

    def follow(self, prediction: Prediction, frame: Frame, keypoints: Frame) -> Outcome:
        """For a prediction that can be trusted: no search, unless it is too wide for a fit."""
        if self._is_near(prediction):
            return self.check(prediction, frame, keypoints)
        return self.locate([prediction], frame, keypoints)

    def check(
        self,
        prediction: Prediction,
        frame: Frame,
        keypoints: Frame,
        start: list[np.ndarray] | None = None,
    ) -> Outcome:
        """One fit, from the prediction or from knots that are nearly right."""
        spread = _NEARLY * self._map.voxel if start else self._map.spread(prediction.likely)
        return self._only(prediction, self._solver.fit(prediction, frame, keypoints, spread, start))

    def _is_near(self, prediction: Prediction) -> bool:
        return self._map.spread(prediction.possible) < _BASIN * self._map.voxel

    def _only(self, prediction: Prediction, fit: Fit) -> Outcome:
        fault = self._health.fault(fit)
        return Outcome(prediction, fit, fault, 1, fit.icp.iterations, fit.by_chance)

    def _search(
        self, predictions: list[Prediction], frame: Frame, keypoints: Frame, tried: list[Fit]
    ) -> Outcome:
        judge = Judge(predictions, frame, self._map)
        fits = self._scout(judge, frame, keypoints.head(_SCOUTS), tried)
        merits = [judge.merit(fit) for fit in fits]
        fit = best = fits[int(np.argmax(merits))]
        prediction = judge.explain(best.icp.end)[0]
        iterations = sum(each.icp.iterations for each in fits)
        if best.solved and not (tried and best is tried[0]):
            spread = 2 * self._config.final_loss_scale
            found = prediction.moved_to(best.icp.end)
            fit = self._solver.fit(found, frame, keypoints, spread, best.icp.knots)
            iterations += fit.icp.iterations
        alike = (f.icp.end for f, m in zip(fits, merits, strict=True) if m > max(merits) - _ALIKE)
        rivals = tuple(end for end in alike if differ(end, best.icp.end))
        fault, by_chance = self._health.fault(fit), fit.by_chance
        if fit.solved and not self._map.is_young and not judge.is_proven(fit):
            fault, by_chance = "the scan fits the map nowhere better than by chance", True
        elif not fault and rivals:
            fault = "the scan fits the map equally well in two places"
        width = self._map.spread(predictions[0].likely)
        unbacked = width > self._map.voxel and not self._health.is_usual(fit)
        # Only a fit that passes can prove the stamps wrong.
        prediction = predictions[0] if fault else prediction
        work = len(fits), iterations
        return Outcome(prediction, fit, fault, *work, by_chance, unbacked, rivals, width)

    def _scout(self, judge: Judge, frame: Frame, scouts: Frame, tried: list[Fit]) -> list[Fit]:
        """Quick fits from the most promising starts, until no other could rival the best."""
        fits, most = list(tried), self._config.max_attempts
        for start in judge.starts(most):
            sound = [fit.icp.end for fit in fits if fit.agreement > _SOUND]
            bar = _SOUND * max(map(judge.overlap, sound), default=0.0)
            new = all(differ(start.end, end) for end in sound)
            if len(fits) < most and new and judge.overlap(start.end) >= bar:
                spread = 2 * self._map.spread(start.likely) + 0.25 * self._map.voxel
                fits.append(self._solver.fit(start, frame, scouts, spread, scouting=True))
        return fits


def differ(one: np.ndarray, other: np.ndarray) -> bool:
    miss = native.difference(one, other)
    return bool(miss[:3] @ miss[:3] > WRONG[0] ** 2 or miss[3:] @ miss[3:] > WRONG[1] ** 2)
