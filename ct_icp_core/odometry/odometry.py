"""The per-scan pipeline: thin, predict, register, check, insert."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import isfinite, radians

import numpy as np
from numpy.typing import ArrayLike

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, rotation_angle
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.adaptation import Adaptation
from ct_icp_core.odometry.attempt import Rung
from ct_icp_core.odometry.clock import LONGEST_GAP, ScanClock
from ct_icp_core.odometry.frame import Frame, make_frame
from ct_icp_core.odometry.health import Health
from ct_icp_core.odometry.ladder import Outcome, climb
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Guess, Motion
from ct_icp_core.odometry.result import OdometryResult, Status
from ct_icp_core.odometry.standstill import Standstill
from ct_icp_core.odometry.startup import first_twist, look_the_same_way
from ct_icp_core.odometry.uncertainty import Uncertainty, unknown_covariance

_MIN_POINTS = 50
_MOST_OPENING_SCANS = 6
_NO_POINTS = np.empty((0, 3), np.float32)
_AT_REST = np.zeros(6)
# Yaw rates that the last rungs add to the prediction, in rad/s.
_SWERVES = [np.array([0, 0, 0, 0, 0, rate]) for rate in (1.5, -1.5)]


class Odometry:
    """Continuous-time ICP odometry. Give it the scans of one sensor in order, from one thread."""

    def __init__(self, config: Config | None = None) -> None:
        self.config = config if config is not None else Config()
        self.reset()

    def reset(self) -> None:
        """Forget the map and the motion. The next scan is the origin."""
        self._map = LocalMap(self.config)
        self._clock = ScanClock()
        self._health = Health(self.config)
        self._adaptation = Adaptation(self.config, self._map)
        self._uncertainty = Uncertainty()
        self._standstill = Standstill()
        self._motion = Motion(0.0, np.eye(4), _AT_REST)
        self._opening: list[Frame] = []
        self._withheld = 0
        self._piece = 0

    def local_map(self) -> np.ndarray:
        """(N, 3) points in the odom frame."""
        return self._map.voxels.points()

    def register(
        self, points: ArrayLike, times: ArrayLike, intensity: ArrayLike | None = None
    ) -> OdometryResult:
        """Register (N, 3) points, given their (N,) absolute times or one time for all.

        `intensity`, (N,), plays no part in registration: it is passed on with the points kept.
        A scan that cannot be used comes back as `Status.SKIPPED`, with the reason. Only arrays
        of the wrong shape raise `InputError`.
        """
        if self._map.is_empty:
            rough = make_frame(points, times, self.config, self._map.scale)
            self._map.follow_scene(rough.points)
        frame = make_frame(points, times, self.config, self._map.scale, intensity)
        if not isfinite(frame.end_time):
            return self._skipped(self._motion.time, "the scan has no point with a valid time")
        if self._clock.is_stale(frame.end_time):
            if not self._clock.confirms_rewind(frame.end_time):
                return self._skipped(frame.end_time, "the scan is no newer than the one before")
            self.reset()
            return replace(self.register(points, times, intensity), restarted=True)

        missed = self._clock.advance(frame.end_time)
        if len(frame) < _MIN_POINTS:
            result = self._skipped(frame.end_time, "too few points lie within the range limits")
        elif self._map.is_empty or self._continues_first_turn(frame):
            result = self._start(frame)
        elif self._health.hopeless:
            result = self._start_afresh(frame)
        else:
            result = self._track(frame)
        kept = frame.intensity if result.registered else None
        return replace(result, missed_scans=missed, intensity=kept, piece=self._piece)

    def _continues_first_turn(self, frame: Frame) -> bool:
        waiting = 0 < len(self._opening) < _MOST_OPENING_SCANS
        return waiting and not look_the_same_way(self._opening[0], frame)

    def _start(self, frame: Frame) -> OdometryResult:
        """Keep a scan whose motion cannot be known yet: the first, or the rest of its turn."""
        self._opening.append(frame)
        frame = self._as_modelled(frame)
        if is_first := self._map.is_empty:
            self._motion = replace(self._motion, time=frame.end_time)
            self._map.insert(frame.points, self._motion.pose)
        covariance = (1e-6 if is_first else 1.0) * np.eye(6)
        return replace(
            self._skipped(frame.end_time, ""),
            status=Status.STARTING,
            begin_time=frame.begin_time,
            points=frame.points,
            covariance=covariance,
            pose_covariance=self._uncertainty.drift + covariance,
            inserted=is_first,
        )

    def _start_afresh(self, frame: Frame) -> OdometryResult:
        """Give up a map that nothing fits any more, and carry on from the last pose."""
        self._piece += 1
        self._map.clear()
        self._map.follow_scene(frame.points)
        self._health = Health(self.config)
        self._adaptation = Adaptation(self.config, self._map)
        self._motion = replace(self._motion, twist=_AT_REST)
        self._uncertainty.start_afresh()
        return replace(
            self._start(frame),
            status=Status.POOR,
            reason="tracking was lost for too long, so the local map starts afresh",
            covariance=unknown_covariance(),
            lost=True,
        )

    def _find_first_motion(self, frame: Frame) -> None:
        """Find the speed that the run began at, and draw the map again without its skew."""
        start, period = self._motion, self._clock.period
        seconds = frame.end_time - self._opening[0].end_time
        seconds = seconds if seconds <= LONGEST_GAP else period
        twist = first_twist(start, frame, seconds, self._map, self.config)
        self._motion = replace(start, twist=twist)
        self._map.clear()
        for early in map(self._as_modelled, self._opening):
            elapsed = min(early.end_time - start.time, seconds)
            pose = start.pose @ native.exp_twist(elapsed * twist)
            self._map.insert(early.deskewed(native.exp_twist(-early.duration * twist)), pose)
            self._motion = Motion(early.end_time, pose, twist)
        self._opening = []

    def _as_modelled(self, frame: Frame) -> Frame:
        if self.config.motion_model == "elastic":
            return frame
        return frame.frozen(_AT_REST if self.config.motion_model == "rigid" else self._motion.twist)

    def _solve(self, frame: Frame, keypoints: Frame) -> tuple[Guess, Outcome]:
        """The prediction, and the best fit from it or from other guesses."""
        period = self._clock.period
        intervals = self._motion.likely_intervals(frame, period)
        twists = self._likely_twists()
        prediction = self._motion.guess(frame, period, intervals[0], twists[0])
        # Off the rhythm, some attempts are due even if the first one only just passes.
        due = len(intervals) + (self._motion.lateness(frame, period) > 1.5)
        rungs = self._rungs(frame, period, intervals, twists)
        outcome = climb(rungs, keypoints, self._map, self._health, self.config, due)
        self._health.record(outcome.fit)
        self._adaptation.record(prediction, outcome.fit)
        return prediction, outcome

    def _track(self, frame: Frame) -> OdometryResult:
        if self._opening:
            self._find_first_motion(frame)
        frame = self._as_modelled(frame)
        keypoints = self._adaptation.keypoints(frame)
        if self._health.failures:
            keypoints = keypoints.head(self.config.max_keypoints)
        prediction, outcome = self._solve(frame, keypoints)
        fit = outcome.fit

        # A young map may be too sparse to fit. It needs the scan, where the prediction puts it.
        young = self._map.is_young
        coasts = bool(outcome.fault) and (fit.by_chance or young)
        knots = [prediction.begin, prediction.end] if coasts else fit.icp.knots
        if frame.duration == 0:
            knots[0] = knots[-1].copy()
        before, self._motion = self._motion, self._motion.after(frame, knots, self._clock.period)
        if self._health.failures > 1:
            # Speeds from one wrong fit after another would add up to a runaway.
            self._motion = self._motion.no_faster_than(before)

        end = knots[-1]
        end_from_odom = inverse(end)
        from_end = [end_from_odom @ knot for knot in knots]
        points = frame.placed(from_end)
        inserted = (young and coasts) or self._admit(outcome, rotation_angle(from_end[0]))
        if inserted:
            self._map.insert(points, end)
        self._map.follow_scene(points, fit.degenerate and not outcome.fault)

        covariances = self._uncertainty.after(
            fit, bool(outcome.fault), before, self._motion, self._map.range
        )
        if (steady := self._standstill.steadied(self._motion.pose)) is not None:
            knots = [steady.copy(), steady]
        return OdometryResult(
            begin_time=frame.begin_time,
            begin=knots[0],
            inner_knots=tuple(knots[1:-1]),
            end_time=frame.end_time,
            end=knots[-1],
            points=points,
            keypoints=keypoints.placed(from_end),
            covariance=covariances.local,
            pose_covariance=covariances.pose,
            twist=self._motion.twist.copy(),
            twist_covariance=covariances.twist,
            status=Status.POOR if outcome.fault else Status.TRACKING,
            reason=outcome.fault,
            lost=self._health.lost,
            inserted=inserted,
            degenerate=fit.degenerate,
            weak_directions=fit.weak_directions,
            attempts=outcome.attempts,
            iterations=outcome.iterations,
            inlier_ratio=fit.icp.inliers / len(keypoints),
        )

    def _likely_twists(self) -> list[np.ndarray]:
        twist = self._motion.twist
        twists = [twist, _AT_REST]
        if self.config.initial_guess == "no_motion":
            twists.reverse()
        return twists + [twist + swerve for swerve in _SWERVES]

    def _rungs(
        self, frame: Frame, period: float, intervals: list[float], twists: list[np.ndarray]
    ) -> Iterator[Rung]:
        guess = partial(self._motion.guess, frame, period)
        gate = self._adaptation.gate if len(intervals) == 1 else None
        for interval in intervals:
            yield Rung(guess(interval, twists[0]), gate=gate, segments=self._adaptation.segments)
        retries = twists[: self.config.max_attempts - 1]
        if self._health.lost and retries:
            # They have all failed before, so now they take turns.
            retries = [retries[self._health.failures % len(retries)]]
        for twist in retries:
            yield Rung(guess(intervals[0], twist), wide=True)

    def _admit(self, outcome: Outcome, turn: float) -> bool:
        """Keep doubtful scans out of the map, but never for so long that it starves."""
        doubtful = bool(outcome.fault) or turn > radians(self.config.max_insert_rotation)
        withhold = doubtful and self._withheld < self.config.max_withheld_scans
        self._withheld = self._withheld + 1 if withhold else 0
        return not withhold

    def _skipped(self, time: float, reason: str) -> OdometryResult:
        return OdometryResult(
            begin_time=time,
            begin=self._motion.pose.copy(),
            end_time=time,
            end=self._motion.pose.copy(),
            points=_NO_POINTS,
            keypoints=_NO_POINTS,
            covariance=unknown_covariance(),
            pose_covariance=self._uncertainty.drift + unknown_covariance(),
            twist_covariance=unknown_covariance(),
            status=Status.SKIPPED,
            reason=reason,
        )
