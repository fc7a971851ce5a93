"""Registration of one frame: a quick attempt first, then wider ones from other guesses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit, Health
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Guess

_INLIER_DISTANCE = 0.1
# A later attempt must be better by this factor. A wide one reaches far enough to lock on to
# traffic, which adds a little support; a true recovery adds much more.
_BETTER = 1.1
_CLEARLY_BETTER = 1.3
_SURPRISING = 0.5  # metres
# Retries use only this many keypoints, which bounds the work on a scan that fits nowhere.
_SCOUTS = 800


@dataclass(frozen=True)
class Rung:
    guess: Guess
    wide: bool = False
    """Search 125 voxels instead of 27, with a wider loss."""


@dataclass(frozen=True)
class Outcome:
    fit: Fit
    keypoints: Frame
    fault: str
    attempts: int
    iterations: int


def climb(
    rungs: Sequence[Rung],
    frame: Frame,
    local_map: LocalMap,
    health: Health,
    config: Config,
    at_least: int = 1,
) -> Outcome:
    """Try the rungs in turn until the best fit so far passes, then finish it on all keypoints."""
    if local_map.looks_closer:
        keypoints = frame.sample(config.frame_voxel * local_map.scale, 3 * config.max_keypoints)
    else:
        keypoints = frame.sample(config.keypoint_voxel * local_map.scale, config.max_keypoints)
    first = rungs[0]
    best = attempt(first, keypoints, local_map, config)
    winner, fits = first, [best]
    for rung in rungs[1:]:
        if (len(fits) >= at_least or health.reassures(best)) and not health.fault(best):
            break
        fits.append(attempt(rung, keypoints.head(_SCOUTS), local_map, config))
        margin = _margin(fits[-1], first.guess) if rung.wide and not first.wide else _BETTER
        if fits[-1].support > margin * best.support:
            winner, best = rung, fits[-1]
    attempts = len(fits)
    if winner is not first and len(keypoints) > _SCOUTS:
        found = replace(winner.guess, begin=best.icp.begin, end=best.icp.end)
        fits.append(best := attempt(Rung(found), keypoints, local_map, config))
    iterations = sum(fit.icp.iterations for fit in fits)
    return Outcome(best, keypoints, health.fault(best), attempts, iterations)


def _margin(retry: Fit, prediction: Guess) -> float:
    """The farther a retry lands from a trusted prediction, the better it has to fit."""
    surprise = float(np.linalg.norm(retry.icp.end[:3, 3] - prediction.end[:3, 3])) / _SURPRISING
    return _CLEARLY_BETTER + min(prediction.continuity, prediction.steadiness) * surprise


def attempt(rung: Rung, keypoints: Frame, local_map: LocalMap, config: Config) -> Fit:
    guess = rung.guess
    # A frame of one instant says nothing of its begin pose, which therefore stays put.
    elastic = keypoints.duration > 0
    priors = native.Priors(
        guess.begin,
        guess.end,
        location=guess.continuity * config.beta_location if elastic else 1.0,
        orientation=guess.continuity * config.beta_orientation if elastic else 1.0,
        velocity=guess.steadiness * config.beta_velocity,
        angular_velocity=guess.steadiness * config.beta_angular_velocity,
        small_velocity=guess.steadiness * config.beta_small_velocity,
    )
    options = native.IcpOptions(
        neighbours=config.neighbours,
        min_neighbours=config.min_neighbours,
        reach=2 if rung.wide else 1,
        max_iterations=config.max_iterations,
        threads=config.threads,
        initial_scale=config.initial_loss_scale * local_map.scale * (4 if rung.wide else 1),
        final_scale=config.final_loss_scale,
        inlier_distance=_INLIER_DISTANCE,
        stop_translation=config.stop_translation,
        stop_rotation=radians(config.stop_rotation),
    )
    icp = native.register(
        local_map.voxels,
        keypoints.points,
        keypoints.alphas,
        guess.begin,
        guess.end,
        priors,
        options,
    )
    return Fit.of(icp, len(keypoints))
