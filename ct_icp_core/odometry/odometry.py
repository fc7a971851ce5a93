"""One scan in, one result out: check and thin it, track it, and say how sure that is."""

from dataclasses import replace
from math import isfinite

import numpy as np
from numpy.typing import ArrayLike

from ct_icp_core.config import Config
from ct_icp_core.odometry.clock import ScanClock
from ct_icp_core.odometry.frame import Frame, make_frame
from ct_icp_core.odometry.health import unknown_covariance
from ct_icp_core.odometry.inertial.aids import Aids
from ct_icp_core.odometry.inertial.calibration import ImuCalibration
from ct_icp_core.odometry.inertial.guided import Guided
from ct_icp_core.odometry.inertial.lookahead import Lookahead
from ct_icp_core.odometry.motion import Motion
from ct_icp_core.odometry.recovery import Recovery
from ct_icp_core.odometry.result import OdometryResult, Status
from ct_icp_core.odometry.standstill import Standstill
from ct_icp_core.odometry.uncertainty import Uncertainty

_MIN_POINTS = 50
_SHOWN_SEGMENTS = 4  # of the shape that an IMU gives a scan
_EYE = np.eye(3)
_NO_POINTS = np.empty((0, 3), np.float32)


class Odometry:
    """Continuous-time ICP odometry. Give it the scans of one sensor in order, from one thread."""

    def __init__(self, config: Config | None = None) -> None:
        self.config = config if config is not None else Config()
        self.reset()

    def reset(self) -> None:
        """Forget the map and the motion. The next scan is the origin."""
        self._begin(Aids(self.config))

    def _begin(self, aids: Aids) -> None:
        self._clock, self._aids = ScanClock(), aids
        self._recovery = Recovery(self.config, self._clock, aids)
        self._uncertainty = Uncertainty()
        self._standstill = Standstill()
        self._motion = Motion(0.0, np.eye(4))

    def local_map(self) -> np.ndarray:
        """(N, 3) points in the odom frame."""
        return self._recovery.track.map.voxels.points()

    def add_imu(self, time: ArrayLike, turn_rate: ArrayLike, acceleration: ArrayLike) -> None:
        """One sample, or (N,), (N, 3) and (N, 3) arrays, before the scan that they cover.

        They may be in the IMU's own axes, units and clock. The acceleration includes gravity.
        """
        self._aids.add_imu(time, turn_rate, acceleration)

    def add_speed(self, time: ArrayLike, speed: ArrayLike) -> None:
        """The wheels' forward speed: one sample or (N,) arrays, before the scan that they cover."""
        self._aids.add_speed(time, speed)

    def place_imu(self, lidar_from_imu: np.ndarray | None) -> None:
        """A first guess of the IMU's mount, such as TF's. The motion has the last word."""
        self._aids.imu.placed = lidar_from_imu

    @property
    def imu_lag(self) -> float:
        """A scan is covered by samples whose stamps reach this far past its last point."""
        return self._aids.imu.lag

    def imu_calibration(self) -> ImuCalibration | None:
        """None while the IMU gives nothing usable."""
        imu, guide = self._aids.imu, self._recovery.track.guide
        if not (imu.usable and guide.trusted):
            return None if imu.is_followed or not imu.usable else ImuCalibration.of(imu, None)
        return ImuCalibration.of(imu, guide.inertia)

    @property
    def wheel_scale(self) -> float | None:
        """True metres in one of the wheels'. None until that is known."""
        return self._aids.wheels.scale

    def lookahead(self, result: OdometryResult) -> Lookahead:
        """From `result`, which must be the latest, to the IMU's samples after it."""
        track = self._recovery.track
        return Lookahead(result, self._motion, self.imu_lag, track.guide.lead())

    def register(
        self, points: ArrayLike, times: ArrayLike, intensity: ArrayLike | None = None
    ) -> OdometryResult:
        """Register (N, 3) points, given their (N,) absolute times or one time for all.

        `intensity`, (N,), plays no part in registration: it is passed on with the points kept.
        A scan that cannot be used comes back as `Status.SKIPPED`, with the reason. Only arrays
        of the wrong shape raise `InputError`.
        """
        track = self._recovery.track
        if is_first := track.map.is_empty:
            rough = make_frame(points, times, self.config, track.map.scale)
            track.map.follow_scene(rough.points)
        frame = make_frame(points, times, self.config, track.map.scale, intensity)
        if not isfinite(frame.end_time):
            return self._skipped(self._motion.time, "the scan has no point with a valid time")
        if self._clock.is_stale(frame.end_time):
            if not self._clock.confirms_rewind(frame.end_time):
                return self._skipped(frame.end_time, "the scan is no newer than the one before")
            self._begin(Aids(self.config, self._aids))
            return replace(self.register(points, times, intensity), restarted=True)

        missed = self._clock.advance(frame.end_time)
        if len(frame) < _MIN_POINTS:
            result = self._skipped(frame.end_time, "too few points lie within the range limits")
        elif track.opens_with(frame):
            result = self._start(frame, is_first)
        else:
            return self._follow(frame, missed)
        kept = frame.intensity if result.registered else None
        return replace(result, missed_scans=missed, intensity=kept, piece=self._recovery.piece)

    def _start(self, frame: Frame, is_first: bool) -> OdometryResult:
        frame = frame.as_modelled(self.config, np.zeros(6))
        covariance = (1e-6 if is_first else 1.0) * np.eye(6)
        self._motion = replace(self._motion, time=frame.end_time)
        return replace(
            self._skipped(frame.end_time, ""),
            status=Status.STARTING,
            begin_time=frame.begin_time,
            points=frame.points,
            covariance=covariance,
            pose_covariance=covariance.copy(),
            inserted=is_first,
        )

    def _follow(self, frame: Frame, missed: int) -> OdometryResult:
        recovery, piece = self._recovery, self._recovery.piece
        self._aids.imu.screen(frame.begin_time, frame.end_time)
        step = recovery.follow(frame)
        if recovery.piece != piece:
            self._uncertainty.start_afresh()
        outcome, fit, knots = step.outcome, step.outcome.fit, step.knots
        covariances = self._uncertainty.after(step, recovery.track.map.range)
        reason = outcome.fault or covariances.doubt
        self._motion, twist = step.motion, step.motion.twist
        noise = 0.0 if reason else max(step.motion.pose_variance.tolist()[:3]) ** 0.5
        if (steady := self._standstill.steadied(step.motion.pose, noise)) is not None:
            knots = [steady, steady]
        elif isinstance(guided := outcome.prediction, Guided):
            knots = knots[:: max(len(knots) // _SHOWN_SEGMENTS, 1)]
            twist = (recovery.track.guide.forecast or guided.forecast).twist
            covariances.twist[3:, 3:] += self._aids.imu.turn_variance * _EYE
        return OdometryResult(
            begin_time=step.frame.begin_time,
            begin=knots[0].copy(),
            inner_knots=tuple(knots[1:-1]),
            end_time=step.frame.end_time,
            end=knots[-1].copy(),
            points=step.points,
            intensity=frame.intensity,
            missed_scans=missed,
            piece=recovery.piece,
            keypoints=step.keypoints,
            covariance=covariances.local,
            pose_covariance=covariances.pose,
            twist=twist.copy(),
            twist_covariance=covariances.twist,
            status=Status.POOR if reason else Status.TRACKING,
            reason=reason,
            lost=recovery.lost,
            inserted=step.inserted,
            degenerate=fit.degenerate,
            weak_directions=fit.weak_directions,
            attempts=outcome.attempts,
            iterations=outcome.iterations,
            imu=self._aids.imu_state(isinstance(outcome.prediction, Guided)),
            wheels=self._aids.wheel_state(outcome.prediction.pace is not None),
            up=recovery.track.guide.up,
            inlier_ratio=fit.inlier_ratio,
        )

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
