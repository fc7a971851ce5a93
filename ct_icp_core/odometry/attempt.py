"""One run of the solver, set up from the settings and a prediction."""

from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.footprints import Footprints
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import WEAK_BELOW, Aside, Fit
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Prediction, per_axis

_INLIER_DISTANCE = 0.1
# The variance of a point's distance from a good plane: the exchange rate between data and prior.
_POINT_VARIANCE = 0.019**2
# On open ground the planes that face sideways are leaves, and worth this much less.
_LEAF_DISCOUNT = 10.0
# Footprints err by less than their own estimate says.
_FOOTING_WORTH = 2.0
# The `beta` settings are weights per keypoint, for so many.
_KEYPOINTS = 1500
_WIDEST_GATE = 4.0
# A scout takes so many steps at most, and stops at a step this many times the usual.
_SCOUT_ITERATIONS, _SCOUT_SLACK = 20, 3.0
_USUAL = Config()


class Solver:
    def __init__(self, config: Config, local_map: LocalMap, footprints: Footprints) -> None:
        self._config, self._map, self._footprints = config, local_map, footprints
        continuity = per_axis(config.beta_location, config.beta_orientation)
        steadiness = per_axis(
            config.beta_velocity / _USUAL.beta_velocity,
            config.beta_angular_velocity / _USUAL.beta_angular_velocity,
        )
        self._slip = _POINT_VARIANCE / _KEYPOINTS / np.maximum(continuity, 1e-9)
        self._freedom = 1 / np.maximum(steadiness, 1e-4)

    def fit(
        self,
        prediction: Prediction,
        frame: Frame,
        keypoints: Frame,
        spread: float,
        start: list[np.ndarray] | None = None,
        scouting: bool = False,
    ) -> Fit:
        """From the expected knots or `start`, which leave the keypoints about `spread` off."""
        expected, information = prediction.knots, prediction.information(self._slip, self._freedom)
        if aside := self._aside(prediction, frame):
            expected = _join(expected, information, aside)
        rate = _LEAF_DISCOUNT if self._footprints else 1.0
        icp = native.register_knots(
            self._map.voxels,
            keypoints.points,
            keypoints.alphas,
            start or expected,
            native.Prior(expected, rate * _POINT_VARIANCE * information),
            self._options(spread, scouting, elastic=keypoints.duration > 0),
        )
        return Fit.of(icp, len(keypoints), rate * _POINT_VARIANCE, aside)

    def _aside(self, prediction: Prediction, frame: Frame) -> Aside | None:
        if not (self._footprints or prediction.pace):
            return None
        information, pull = np.zeros((6, 6)), np.zeros(6)
        if self._footprints:
            footing = self._footprints.match(frame.steadied(prediction.twist), prediction.end)
            information += _FOOTING_WORTH * footing.information
            pull += information @ footing.step
        if pace := prediction.pace:
            middle = prediction.end @ native.exp_twist(-0.5 * prediction.way)
            forward = middle[:3, :3] @ pace.forward
            information[:3, :3] += np.outer(forward, forward) / pace.variance
            pull[:3] += forward * pace.miss(prediction.way) / pace.variance
        return Aside(prediction.end, information, pull)

    def _options(self, spread: float, scouting: bool, elastic: bool) -> native.IcpOptions:
        config, local_map = self._config, self._map
        usual = config.initial_loss_scale * local_map.scale
        iterations, slack = config.max_iterations, _SCOUT_SLACK if scouting else 1.0
        return native.IcpOptions(
            neighbours=local_map.neighbours,
            min_neighbours=config.min_neighbours,
            reach=2 if spread > 0.5 * local_map.voxel else 1,
            max_iterations=min(iterations, _SCOUT_ITERATIONS) if scouting else iterations,
            threads=config.threads,
            initial_scale=min(spread, _WIDEST_GATE * usual) if config.auto_gate else usual,
            final_scale=config.final_loss_scale,
            inlier_distance=_INLIER_DISTANCE,
            stop_translation=config.stop_translation * slack,
            stop_rotation=radians(config.stop_rotation) * slack,
            weak_below=WEAK_BELOW if config.hold_weak_directions else 0.0,
            bend_segments=config.max_segments if elastic and not scouting else 1,
            up=local_map.up,
        )


def _stepped(pose: np.ndarray, step: np.ndarray) -> np.ndarray:
    moved = native.exp_twist(step * (0, 0, 0, 1, 1, 1)) @ pose
    moved[:3, 3] = pose[:3, 3] + step[:3]
    return moved


def _join(knots: list[np.ndarray], information: np.ndarray, aside: Aside) -> list[np.ndarray]:
    """The expected knots once the last is measured too. Their `information` grows in place."""
    information[-6:, -6:] += aside.information
    steps = np.linalg.pinv(information, hermitian=True)[:, -6:] @ aside.pull
    return [_stepped(*pair) for pair in zip(knots, steps.reshape(-1, 6), strict=True)]
