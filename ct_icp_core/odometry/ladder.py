"""Registration of one frame: a quick attempt first, then wider ones from other guesses."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.attempt import Rung, attempt
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit, Health
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Guess

# A later attempt must be better by this factor. A wide one reaches far enough to lock on to
# traffic, which adds a little support; a true recovery adds much more.
_BETTER = 1.1
_CLEARLY_BETTER = 1.3
_NO_WORSE = 0.9
_SUDDEN = 0.6  # metres, at the points
_SURPRISING = 0.5  # metres
# Retries use only this many keypoints, which bounds the work on a scan that fits nowhere.
_SCOUTS = 600


@dataclass(frozen=True)
class Outcome:
    fit: Fit
    fault: str
    attempts: int
    iterations: int


def climb(
    rungs: Iterable[Rung],
    keypoints: Frame,
    local_map: LocalMap,
    health: Health,
    config: Config,
    at_least: int = 1,
) -> Outcome:
    """Try the rungs in turn until the best fit so far passes, then finish it on all keypoints."""
    iterations = 0

    def solve(rung: Rung, sample: Frame) -> Fit:
        """Solves again in several segments if one cannot describe the motion."""
        nonlocal iterations
        fit = attempt(rung, sample, local_map, config)
        iterations += fit.icp.iterations
        if fit.segments > 1 or health.failures > 1 or not _calls_for_segments(fit, rung, local_map):
            return fit
        knots = native.split(fit.icp.begin, fit.icp.end, config.max_segments)
        bent = solve(Rung(rung.guess, start=knots), sample)
        return bent if bent.support > _NO_WORSE * fit.support else fit

    later = iter(rungs)
    winner = first = next(later)
    best, attempts = solve(first, keypoints), 1
    while health.fault(best) or not (attempts >= at_least or health.reassures(best)):
        if (rung := next(later, None)) is None:
            break
        fit, attempts = solve(rung, keypoints.head(_SCOUTS)), attempts + 1
        margin = _margin(fit, first.guess) if rung.wide and not first.wide else _BETTER
        if fit.support > margin * best.support:
            winner, best = rung, fit
    if winner is not first and len(keypoints) > _SCOUTS and not health.fault(best):
        found = replace(winner.guess, begin=best.icp.begin, end=best.icp.end)
        best = solve(Rung(found, start=best.icp.knots), keypoints)
    return Outcome(best, health.fault(best), attempts, iterations)


def _calls_for_segments(fit: Fit, rung: Rung, local_map: LocalMap) -> bool:
    """After a sudden turn, one segment may fit half the scan, and see no bend in the rest."""
    turn = np.linalg.norm(native.difference(fit.icp.end, rung.guess.end)[3:])
    sudden = not rung.wide and turn * local_map.range > _SUDDEN * local_map.scale
    return fit.bends() or (fit.icp.bend > 0 and bool(sudden))


def _margin(retry: Fit, prediction: Guess) -> float:
    """The farther a retry lands from a trusted prediction, the better it has to fit."""
    surprise = float(np.linalg.norm(retry.icp.end[:3, 3] - prediction.end[:3, 3])) / _SURPRISING
    return _CLEARLY_BETTER + min(prediction.continuity, prediction.steadiness) * surprise
