"""Whether the IMU may lead a scan. It earns that by predicting what the LiDAR then finds."""

from collections.abc import Callable

import numpy as np

from ct_icp_core.native import _motion as native
from ct_icp_core.odometry.clock import HORIZON
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.inertial.aids import Aids
from ct_icp_core.odometry.inertial.guided import Guided
from ct_icp_core.odometry.inertial.inertia import Forecast, Inertia, Measurement, Readings
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Motion, Prediction
from ct_icp_core.odometry.search import Outcome, Search

_PROBATION, _YOUNG = 5, 10
# So many keypoints will do for a fit that only teaches the filter.
_ENOUGH = 500
# The squared Mahalanobis distance of a scan's twelve numbers: the usual, and that of a surprise.
_USUAL, _SURPRISE = 8.0, 100.0
# Both sensors' noise is scaled until the surprise is the usual, but no further than this.
_DOUBT = (0.25, 25.0)
_LEARNING, _OUTLIER = 0.1, 4.0
# Each surprise is a strike, and each scan without one takes this much of one away: less, if it
# takes a scaled noise to be no surprise.
_STRIKES, _PARDON = 3.0, 0.1
_SQUARE_UP_EVERY = 100
# Slower than this, in m/s at the scene's points, a sensor reveals nothing of its IMU.
_RESTING = 0.09
# A search must hold the pose by this share of the IMU's fit to overrule it.
_RIVAL = 0.9
# Seconds over which the mean force is a first guess of gravity.
_GRAVITY_TIME = 0.5


class Guide:
    def __init__(self, aids: Aids, local_map: LocalMap, search: Search) -> None:
        self._imu, self._wheels, self._map, self._search = aids.imu, aids.wheels, local_map, search
        self._before: Motion | None = None
        self._failed = False
        self._units = aids.imu.units
        """Those that the filter was started with."""
        self._forget()

    def _forget(self) -> None:
        self.inertia: Inertia | None = None
        self.forecast: Forecast | None = None
        """For the latest scan, with what that has measured if it was no surprise."""
        self._adrift = self._verified = self._imu.is_followed = False
        self._streak = self._square_up_in = self._led = 0
        self._doubt, self._strikes = 1.0, 0.0

    @property
    def trusted(self) -> bool:
        return self._verified and self._streak >= _PROBATION

    @property
    def up(self) -> np.ndarray | None:
        return self.inertia.up if self.inertia and self.trusted else None

    def lead(self) -> tuple[Inertia, Readings] | None:
        """What it takes to reckon on from the latest scan, if the IMU may."""
        if not (self.inertia and self.trusted):
            return None
        return self.inertia, self._imu.readings(self.inertia.stamp, self.inertia.stamp)

    def locate(
        self, plain: Prediction, frame: Frame, keypoints: Frame, unaided: Callable[[], Outcome]
    ) -> Outcome:
        """The LiDAR alone has the last word wherever the scan surprises the IMU."""
        if (forecast := self._predict(frame)) is None:
            return unaided()
        guided = self._wheels.paced(Guided.instead_of(plain, forecast))
        keypoints = guided.shaped(keypoints)
        leads = self.trusted and self._spread(guided) <= self._spread(plain)
        if leads:
            outcome = self._search.follow(guided, frame, self._enough(keypoints))
            if self._agrees(forecast, outcome) and not outcome.fault:
                return outcome
        alone = unaided()
        if not leads:
            start = None if alone.fault else [alone.fit.icp.begin, alone.fit.icp.end]
            witnesses = keypoints.head(_ENOUGH) if start else keypoints
            outcome = self._search.check(guided, frame, witnesses, start)
            self._agrees(forecast, outcome)
        agrees = self.forecast is not forecast
        if alone.fault or (leads and alone.fit.support < outcome.fit.support * _RIVAL):
            return outcome if leads or (agrees and self._verified and not outcome.fault) else alone
        if not agrees:
            self._strike()
        return alone

    def learn(self, motion: Motion, outcome: Outcome, inserted: bool) -> None:
        """Call once the scan's pose is settled."""
        sound, forecast = not outcome.fault, self.forecast
        self._note_turn(motion if sound else None)
        if forecast is not None and not self._adrift:
            if forecast.step is None:
                free = np.eye(3) if inserted else None
            else:
                free = outcome.fit.free_travel
                self._streak += sound
                self._strikes = max(self._strikes - _PARDON / max(self._doubt, 1.0), 0.0)
            self.inertia = forecast.inertia(free)
            self._review(self.inertia, motion)
        elif sound:
            self._start(motion)

    def stand(self, motion: Motion) -> None:
        """The sensor is known to stand, whatever the scan has measured."""
        self.forecast, self._before = None, None
        if self.inertia and self._imu.usable:
            self.inertia = self.inertia.resumed(motion.time, motion.pose, motion.twist)
            self._streak = 0

    def _predict(self, frame: Frame) -> Forecast | None:
        self.forecast, inertia = None, self.inertia
        if inertia is None or self._adrift:
            return None
        until = frame.end_time + inertia.lag
        if not (self._imu.usable and until - inertia.stamp < HORIZON):
            self._adrift, self._streak = True, 0
            return None
        readings = self._imu.readings(inertia.stamp, until, max(self._doubt, 1.0))
        self.forecast = inertia.forecast(readings, frame.begin_time, frame.end_time)
        return self.forecast

    def _enough(self, keypoints: Frame) -> Frame:
        """A fit that only corrects the IMU does with half, unless it has small surfaces to find."""
        fewer = max(len(keypoints) // 2, _ENOUGH)
        return keypoints if self._map.looks_closer else keypoints.head(fewer)

    def _spread(self, prediction: Prediction) -> float:
        return self._map.spread(prediction.possible)

    def _agrees(self, forecast: Forecast, outcome: Outcome) -> bool:
        fit = outcome.fit
        if outcome.by_chance:
            return False
        information, gradient = fit.evidence
        measured = Measurement(fit.icp.knots, information / self._doubt, gradient / self._doubt)
        posterior = forecast.given(measured)
        if not outcome.fault:
            change = 1 + _LEARNING * (min(posterior.surprise / _USUAL, _OUTLIER) - 1)
            self._doubt = min(max(self._doubt * change, _DOUBT[0]), _DOUBT[1])
        if posterior.surprise < _SURPRISE:
            self.forecast = posterior
        return self.forecast is posterior

    def _strike(self) -> None:
        self._adrift, self._streak = True, 0
        self._strikes += 1
        # A young filter has little to lose, and the next first guess will be better.
        if self._strikes >= (_STRIKES if self._led > _YOUNG else 1):
            guilty = self._verified and (self._failed or self._led > _YOUNG)
            self._imu.distrust(self._imu.blame or "disagrees" * guilty)
            self._failed |= bool(self._led)
            self._forget()

    def _note_turn(self, motion: Motion | None) -> None:
        before, self._before = self._before, motion
        if before and motion:
            turn = native.twist_between(before.pose, motion.pose)[3:]
            self._imu.turns.add(before.time, motion.time, turn)

    def _start(self, motion: Motion) -> None:
        imu, state = self._imu, (motion.time, motion.pose, motion.twist)
        if self.inertia and imu.usable:
            self.inertia, self._adrift = self.inertia.resumed(*state), False
        elif not self._rests(motion) and (seed := imu.search()) and not self.inertia:
            stamp = motion.time + seed.lag
            force = imu.units[1] * imu.series.around(stamp - _GRAVITY_TIME, stamp)[:, 4:].mean(
                axis=0
            )
            self.inertia, self._units = Inertia.seeded(seed, *state, force), imu.units
        elif self.inertia and abs(imu.lag - self.inertia.lag) > 1e-9:
            self._forget()

    def _rests(self, motion: Motion) -> bool:
        return self._map.spread(np.square(motion.twist)) < _RESTING

    def _review(self, inertia: Inertia, motion: Motion) -> None:
        imu = self._imu
        self._square_up_in -= 1
        if self._square_up_in <= 0:
            self._verified = imu.is_followed = self._verified or inertia.revealed_axes > 0
            if inertia.revealed_axes > 1:
                self.inertia, self._square_up_in = inertia.squared_up(), _SQUARE_UP_EVERY
            elif self._verified:
                self._square_up_in = _PROBATION
        if self.trusted:
            self._led += 1
            imu.take_lag(inertia.lag, inertia.knows_lag)
            if imu.blame:
                self._forget()
        elif (imu.units != self._units).any() or (not self._verified and self._rests(motion)):
            self._forget()
