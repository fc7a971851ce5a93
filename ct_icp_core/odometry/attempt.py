"""One run of the solver, set up from the settings and a guess."""

from dataclasses import dataclass
from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Guess

_INLIER_DISTANCE = 0.1
_WIDE_GATE = 4.0
_WEAK_BELOW = 0.015
_WIDE_ITERATIONS = 20
# In a degenerate scene the priors are weakened, so that they do not outweigh small fittings. Both
# alike: a location prior over ten times the velocity's makes the end pose oscillate.
_SLACK = 0.3
# Priors between neighbouring segments, which hold one that sees little.
_STRAIGHTNESS = 1e-2
_EVEN_TURN = 1e-2


@dataclass(frozen=True)
class Rung:
    guess: Guess
    wide: bool = False
    """Search 125 voxels instead of 27, with a wider loss."""
    gate: float | None = None
    """The first width of the loss, where it is not the configured one."""
    segments: int = 1
    start: list[np.ndarray] | None = None
    """Knots to start from, where they are not the guess."""


def attempt(rung: Rung, keypoints: Frame, local_map: LocalMap, config: Config) -> Fit:
    guess = rung.guess
    # A frame of one instant says nothing of its begin pose, which therefore stays put.
    elastic = keypoints.duration > 0
    slack = _SLACK if local_map.looks_closer else 1.0
    priors = native.Priors(
        guess.begin,
        guess.end,
        location=guess.continuity * config.beta_location * slack if elastic else 1.0,
        orientation=guess.continuity * config.beta_orientation if elastic else 1.0,
        velocity=guess.steadiness * config.beta_velocity * slack,
        angular_velocity=guess.steadiness * config.beta_angular_velocity,
        small_velocity=guess.steadiness * config.beta_small_velocity,
        straightness=_STRAIGHTNESS,
        even_turn=_EVEN_TURN,
    )
    gate = config.initial_loss_scale * local_map.scale * (_WIDE_GATE if rung.wide else 1)
    iterations = config.max_iterations
    options = native.IcpOptions(
        neighbours=config.neighbours,
        min_neighbours=config.min_neighbours,
        reach=2 if rung.wide else 1,
        max_iterations=min(iterations, _WIDE_ITERATIONS) if rung.wide else iterations,
        threads=config.threads,
        initial_scale=gate if rung.gate is None else rung.gate,
        final_scale=config.final_loss_scale,
        inlier_distance=_INLIER_DISTANCE,
        stop_translation=config.stop_translation,
        stop_rotation=radians(config.stop_rotation),
        weak_below=_WEAK_BELOW if config.hold_weak_directions else 0.0,
        bend_segments=config.max_segments if elastic else 1,
    )
    knots = rung.start or native.split(guess.begin, guess.end, rung.segments if elastic else 1)
    icp = native.register_knots(
        local_map.voxels, keypoints.points, keypoints.alphas, knots, priors, options
    )
    return Fit.of(icp, len(keypoints))
