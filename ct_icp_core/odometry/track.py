"""One local map, and the sensor's way through it: predict, locate, correct, insert."""

from dataclasses import dataclass, replace
from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import rotation_angle
from ct_icp_core.native import _motion
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.adaptation import Adaptation
from ct_icp_core.odometry.attempt import Solver
from ct_icp_core.odometry.clock import ScanClock
from ct_icp_core.odometry.footprints import Footprints
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Health
from ct_icp_core.odometry.inertial.aids import Aids
from ct_icp_core.odometry.inertial.guide import Guide
from ct_icp_core.odometry.inertial.guided import Guided
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Motion, Prediction, per_axis
from ct_icp_core.odometry.search import Outcome, Search
from ct_icp_core.odometry.startup import Opening
from ct_icp_core.odometry.witnesses import Witnesses

_LOST_AFTER = 3
# The map follows the sensor along a free direction, so against it the pose is never less sure.
_LOOSEST = per_axis(0.15, 0.01) ** 2
# A fit in segments starts this many voxels off, and must keep this share of the support.
_JOLT, _NO_WORSE = 0.3, 0.9
_OUTVOTED = "near things move together while far ones stand still, so the sensor is taken to stand"


@dataclass(frozen=True)
class Step:
    """What became of one scan."""

    frame: Frame
    knots: list[np.ndarray]
    points: np.ndarray
    keypoints: np.ndarray
    """Both deskewed into the sensor's frame at the last knot."""
    outcome: Outcome
    motion: Motion
    inserted: bool


class Track:
    def __init__(self, config: Config, clock: ScanClock, aids: Aids, pose: np.ndarray) -> None:
        self._config, self._clock, self._wheels = config, clock, aids.wheels
        self.map = LocalMap(config, up=pose[:3, 2])
        self.motion = Motion(0.0, pose)
        self.streak = 0
        """Scans in a row that passed, or minus those that failed."""
        self._health, self._footprints = Health(config), Footprints(self.map)
        self._solver = Solver(config, self.map, self._footprints)
        self._search = Search(config, self.map, self._solver, self._health)
        self._adaptation = Adaptation(config, self.map)
        self._opening = Opening(config, self.map, self._search, self._footprints)
        self.guide = Guide(aids, self.map, self._search)
        self._witnesses = Witnesses()
        self._withheld = 0

    @property
    def lost(self) -> bool:
        return self.streak <= -_LOST_AFTER

    def opens_with(self, frame: Frame) -> bool:
        """Keep a scan whose motion cannot be known yet: the first, or the rest of its turn."""
        if self.map.is_empty:
            first = frame.as_modelled(self._config, self.motion.twist)
            self.motion = replace(self.motion, time=first.end_time)
            self.map.insert(first.points, self.motion.pose)
            self._opening.frames.append(frame)
            return True
        return self._opening.continues_with(frame)

    def follow(self, frame: Frame) -> Step:
        if self._opening.frames:
            self.motion = self._opening.close(self.motion, frame, self._clock)
        frame = frame.as_modelled(self._config, self.motion.twist)
        keypoints = self._adaptation.keypoints(frame, closely=self.streak >= 0)
        outcome = self._locate(frame, keypoints)
        if self._witnesses.deny(outcome.fit.icp.end, frame.points, self.map.up):
            return self._stand(frame, keypoints, outcome)

        coasts = bool(outcome.fault) and self._prefers_prediction(outcome)
        knots, motion, believed = self._weigh(outcome, frame, coasts)
        knots = outcome.prediction.path(knots)
        from_end = _motion.seen_from(motion.pose, knots)
        points = frame.placed(from_end)
        self._adaptation.record(outcome.fit if believed else None, motion, frame.duration)
        inserted = believed and self._admits(outcome, rotation_angle(from_end[0]))
        if inserted:
            self._insert(points, motion.pose, outcome)
            if any(motion.pose_variance.tolist()):
                motion = replace(motion, pose_variance=np.minimum(motion.pose_variance, _LOOSEST))
        self.guide.learn(motion, outcome, inserted)
        if self.streak > 0 and not outcome.fault:
            self._wheels.learn(self.motion, motion, outcome.fit)
        self._record(outcome, believed)
        if inserted or not (coasts or self.lost):
            self.motion = motion
        return Step(frame, knots, points, keypoints.placed(from_end), outcome, motion, inserted)

    def _locate(self, frame: Frame, keypoints: Frame) -> Outcome:
        first, *others = self._predictions(frame)
        self._wheels.measure(self.motion.time, frame.end_time)

        def unaided() -> Outcome:
            outcome = self._search.locate([self._wheels.paced(first), *others], frame, keypoints)
            return self._with_segments(outcome, frame, keypoints)

        return self.guide.locate(first, frame, keypoints, unaided)

    def _predictions(self, frame: Frame) -> list[Prediction]:
        config, motion = self._config, self.motion
        if config.initial_guess == "no_motion":
            variance = motion.twist_variance + motion.twist**2
            motion = replace(motion, twist=np.zeros(6), twist_variance=variance)
        elif config.beta_small_velocity:
            kept = config.beta_velocity / (config.beta_velocity + config.beta_small_velocity)
            motion = replace(motion, twist=per_axis(kept, 1.0) * motion.twist)
        segments = self._adaptation.segments if frame.duration else 1
        readings = self._clock.readings(frame.end_time - motion.time)
        return [
            motion.predict(elapsed, frame.duration, self.map.up, segments) for elapsed in readings
        ]

    def _with_segments(self, outcome: Outcome, frame: Frame, keypoints: Frame) -> Outcome:
        """Solve again in several segments if this scan is the first to call for them."""
        fit, straight = outcome.fit, outcome.prediction
        if straight.segments > 1 or outcome.by_chance or not self._adaptation.bends(fit):
            return outcome
        prediction = replace(straight, segments=self._config.max_segments)
        jolted = prediction.jolted(fit.icp.end)
        if self.lost or not self._adaptation.may_bend(fit, jolted.last, frame.duration):
            return outcome
        start = native.split(fit.icp.begin, fit.icp.end, prediction.segments)
        bent = self._solver.fit(jolted, frame, keypoints, _JOLT * self.map.voxel, start)
        if bent.support < _NO_WORSE * fit.support:
            return outcome
        fault = self._health.fault(bent) if self._health.fault(fit) else outcome.fault
        return replace(outcome, prediction=prediction, fit=bent, fault=fault)

    def _prefers_prediction(self, outcome: Outcome) -> bool:
        """To a fit that fails. A young map may be too sparse for any fit to be near."""
        near = self.map.spread(outcome.prediction.likely) < self.map.voxel
        return outcome.by_chance or self.lost or (self.map.is_young and near)

    def _weigh(
        self, outcome: Outcome, frame: Frame, coasts: bool
    ) -> tuple[list[np.ndarray], Motion, bool]:
        """The scan's knots, the state after it, and whether they may be built on."""
        fit, prediction, time = outcome.fit, outcome.prediction, frame.end_time
        knots = prediction.knots if coasts else fit.icp.knots
        if frame.duration == 0:
            knots = [knots[-1].copy(), knots[-1]]
        if not outcome.fault:
            return knots, prediction.corrected(time, knots, fit), True
        motion = (
            prediction.coasted(time) if coasts else prediction.doubted(time, knots, outcome.rivals)
        )
        # A fit that fails, and yet keeps to a close prediction, is a bad scan in the right place.
        # A young map may be too sparse to fit, and needs the scan wherever that is predicted.
        close = not coasts and self.map.spread(motion.pose_variance) < self.map.voxel
        return knots, motion, close or self.map.is_young or self._breaks_ground(outcome)

    def _breaks_ground(self, outcome: Outcome) -> bool:
        """Whether the IMU knows where the scan is, and the map has next to nothing there."""
        near = self.map.spread(outcome.prediction.possible) < self.map.voxel
        return isinstance(outcome.prediction, Guided) and near and outcome.fit.matched < 0.5

    def _admits(self, outcome: Outcome, turn: float) -> bool:
        """Keep doubtful scans out of the map, but never for so long that it starves."""
        doubtful = bool(outcome.fault) and not self.map.is_young
        doubtful |= turn > radians(self._config.max_insert_rotation)
        withhold = doubtful and self._withheld < self._config.max_withheld_scans
        self._withheld = self._withheld + 1 if withhold else 0
        return not withhold

    def _insert(self, points: np.ndarray, pose: np.ndarray, outcome: Outcome) -> None:
        fit = outcome.fit
        self.map.insert(points, pose)
        self.map.follow_scene(points, fit.degenerate and not (fit.in_the_open or outcome.fault))
        self.map.follow_ground(fit.icp.ground)
        too_sparse = bool(outcome.fault) and self.map.is_young
        self._footprints.record(points, pose, needed=fit.in_the_open or too_sparse)

    def _record(self, outcome: Outcome, believed: bool) -> None:
        if believed:
            self._health.record(outcome.fit)
        if not outcome.fault:
            self.streak = max(self.streak, 0) + 1
        else:
            self.streak = 0 if believed else min(self.streak, 0) - 1

    def _stand(self, frame: Frame, keypoints: Frame, outcome: Outcome) -> Step:
        pose = self._witnesses.pose
        self.motion = Motion.steady(frame.end_time, pose, np.zeros(6))
        self.guide.stand(self.motion)
        outcome = replace(outcome, fault=_OUTVOTED)
        knots = [pose.copy(), pose.copy()]
        return Step(frame, knots, frame.points, keypoints.points, outcome, self.motion, False)
