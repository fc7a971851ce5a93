"""The wheels' forward speed: its scale is learnt while the LiDAR is sure, and slip is refused."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.health import Fit
from ct_icp_core.odometry.inertial.guided import Guided
from ct_icp_core.odometry.inertial.series import Series, running_sums
from ct_icp_core.odometry.motion import Motion, Pace, Prediction

Some = TypeVar("Some", bound=Prediction)

FAULTS = {
    "stopped": "give no speed for the scans' times; check their driver and their clock",
    "slipping": "slip, or are wrong about the speed, and are left out meanwhile",
    "invalid": "send NaN or impossible speeds, which are left out",
}
_KEPT, _BRIDGED = 20.0, 0.25  # seconds
# A step's deviation, in metres and as a share of its length.
_NOISE, _NOISE_SHARE = 0.003, 0.003
_LIDAR_NOISE = 0.01
# The way is a scale times the wheels', plus their lag times the change of speed, plus what the
# sensor's lever makes of the turn.
_AT_FIRST = np.array([10.0, 0.03, 0.5, 0.5, 0.5]) ** 2
_WALK = np.array([5e-5, 0.0, 0.0, 0.0, 0.0]) ** 2  # per metre
_KNOWN_SCALE = 0.01
_GATE = 4.0
# Seconds for which wheels that slipped stay out, and after which what was learnt must be wrong.
_PROBATION, _RELEARN = 0.5, 10.0
# While the wheels are refused, the true speed may leave the predicted at this many m/s².
_UNAIDED, _GUIDED = 1.0, 0.1


@dataclass(frozen=True)
class _Roll:
    """What the wheels say of one step."""

    way: float
    speed_gain: float

    def terms(self, turn: np.ndarray) -> np.ndarray:
        return np.array([self.way, self.speed_gain, *turn])


class Wheels:
    def __init__(self, series: Series) -> None:
        self.series = series
        self.fault = ""
        self._forget()

    def _forget(self) -> None:
        self._model, self._covariance = np.zeros(5), np.diag(_AT_FIRST)
        self._forward = np.zeros(3)
        """In the sensor's frame: the sum of the steps, each times the wheels' way."""
        self._roll: _Roll | None = None
        self._slipped = self._slipping_since = self._refused_since = -np.inf

    @property
    def scale(self) -> float | None:
        """True metres in one of the wheels'. None until it is known."""
        scale = float(self._model[0])
        return scale if self._covariance[0, 0] < (_KNOWN_SCALE * scale) ** 2 else None

    def measure(self, since: float, until: float) -> None:
        """Read the samples of the step that comes next."""
        self._roll, self.fault = None, ""
        if (newest := self.series.newest) == -np.inf:
            return
        rows = self.series.around(since, until)
        self.series.forget_before(min(until, newest) - _KEPT)
        stamps = np.concatenate([[min(since, rows[0, 0])], rows[:, 0], [max(until, rows[-1, 0])]])
        if np.diff(stamps).max() > _BRIDGED:
            self.fault = "stopped"
            return
        inner = rows[(rows[:, 0] > since) & (rows[:, 0] < until)]
        first, last = np.interp((since, until), *rows.T)
        rows = np.concatenate([[(since, first)], inner, [(until, last)]])
        self._roll = _Roll(float(running_sums(rows)[-1, 0]), last - first)

    def paced(self, prediction: Some) -> Some:
        pace = self._pace(prediction)
        return replace(prediction, pace=pace) if pace else prediction

    def _pace(self, prediction: Prediction) -> Pace | None:
        """None if they have nothing to say, or if that is no speed that the platform can have."""
        now = prediction.last.time + prediction.elapsed
        if self._roll is None or self.scale is None:
            return None
        if now < self._slipped + _PROBATION:
            self.fault = "slipping"
            return None
        terms, way = self._roll.terms(prediction.way[3:]), prediction.way
        expected = float(self._model @ terms)
        # A turn that is not steady makes the way shorter or longer than its twist says.
        bent = expected**2 * (prediction.possible[3:].sum() + 0.01 * way[3:] @ way[3:]) / 4
        pace = Pace(self._ahead, expected, self._variance(terms) + bent)
        unseen = now - self._refused_since if self._refused_since > -np.inf else 0.0
        drift = (
            (_GUIDED if isinstance(prediction, Guided) else _UNAIDED) * unseen * prediction.elapsed
        )
        deviation = (pace.variance + np.square(pace.forward) @ prediction.possible[:3]) ** 0.5
        if abs(pace.miss(way)) > _GATE * deviation + drift:
            self.fault, self._refused_since = "slipping", now - unseen
            return None
        self._refused_since = -np.inf
        return pace

    def learn(self, before: Motion, after: Motion, fit: Fit) -> None:
        """From a step that was tracked well. It teaches nothing if the scene left it free."""
        if self._roll is None:
            return
        step = native.log_twist(inverse(before.pose) @ after.pose)
        forward = self._forward + self._roll.way * step[:3]
        if not forward.any() or not fit.holds(after.pose[:3, :3] @ forward):
            return
        self._refused_since = -np.inf
        terms = self._roll.terms(step[3:])
        miss = step[:3] @ forward / np.linalg.norm(forward) - self._model @ terms
        variance = self._variance(terms) + _LIDAR_NOISE**2
        if miss**2 > _GATE**2 * variance:
            self._slip(after.time)
            return
        shared = self._covariance @ terms
        self._forward, self._model = forward, self._model + shared * miss / variance
        self._covariance += np.diag(_WALK * abs(terms[0])) - np.outer(shared, shared) / variance

    def _slip(self, now: float) -> None:
        if now > self._slipped + _PROBATION:
            self._slipping_since = now
        self.fault, self._slipped = "slipping", now
        if now > self._slipping_since + _RELEARN:
            self._forget()

    @property
    def _ahead(self) -> np.ndarray:
        return self._forward / np.linalg.norm(self._forward)

    def _variance(self, terms: np.ndarray) -> float:
        noise = _NOISE**2 + (_NOISE_SHARE * self._model[0] * terms[0]) ** 2
        return float(terms @ self._covariance @ terms + noise)
