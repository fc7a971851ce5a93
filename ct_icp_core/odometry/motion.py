"""How the sensor moves: a twist that wanders at random, at a pace learnt from the recent past.

Each of the sensor's six axes is a Kalman filter of its own, so every array here has six entries:
metres along x, y and z, then radians about them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ct_icp_core.geometry import both_axes, inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.clock import HORIZON, USUAL_PERIOD
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit


def per_axis(linear: float, angular: float) -> np.ndarray:
    return np.repeat([linear, angular], 3)


# Any platform may change its twist by this much in a second, however calm it has been.
_POSSIBLE_UNREST = per_axis(1.5, 0.25) ** 2
# The calmest is still likely to have this share of that.
_CALM = 0.02
# The least error of a registered pose. It keeps a sensor's distortion out of the twist.
POSE_NOISE = per_axis(0.015, 0.002) ** 2
_TILT_LASTS, _TURN_LASTS = 0.2, 2.0  # seconds, at most
# The weight of the newest scan in what is learnt.
_LEARNING = 0.2


@dataclass(frozen=True)
class _Stride:
    """The way from the middle of one scan to that of the next.

    Unrest is learnt from these alone. Noise tips a scan's two ends against each other, and if that
    counted, it would loosen the priors and so breed more of itself.
    """

    middle: np.ndarray
    lead: float
    """Seconds from there to the scan's end."""
    twist: np.ndarray
    seconds: float

    def to(self, middle: np.ndarray, lead: float, elapsed: float) -> "_Stride":
        seconds = max(elapsed + self.lead - lead, 0.5 * elapsed)
        twist = native.log_twist(inverse(self.middle) @ middle) / seconds
        return _Stride(middle, lead, twist, seconds)

    def unrest_since(self, before: "_Stride") -> np.ndarray:
        return 3 * np.square(self.twist - before.twist) / (self.seconds + before.seconds)


@dataclass(frozen=True)
class Motion:
    """The last known state of the sensor. By default it may be moving in any way."""

    time: float
    pose: np.ndarray
    twist: np.ndarray = field(default_factory=lambda: np.zeros(6))
    pose_variance: np.ndarray = field(default_factory=lambda: np.zeros(6))
    """Against the local map."""
    twist_variance: np.ndarray = field(default_factory=lambda: per_axis(10.0, 0.7) ** 2)
    unrest: np.ndarray = field(default_factory=lambda: 0.5 * _POSSIBLE_UNREST)
    """The variance that the twist has gained per second, of late."""
    vigour: np.ndarray = field(default_factory=lambda: np.zeros(6))
    """The mean square of the twist, of late."""
    stride: _Stride | None = None

    @classmethod
    def steady(
        cls, time: float, pose: np.ndarray, twist: np.ndarray, variance: np.ndarray | float = 0.0
    ) -> "Motion":
        """For a twist that was measured between two scans."""
        unrest = 0.1 * _POSSIBLE_UNREST
        return cls(
            time, pose, twist, twist_variance=unrest + variance, unrest=unrest, vigour=twist**2
        )

    def predict(
        self, elapsed: float, duration: float, up: np.ndarray, segments: int = 1
    ) -> "Prediction":
        """For a scan that lasts `duration` and ends `elapsed` seconds after this state."""
        elapsed = min(elapsed, HORIZON)
        # A twist lasts for as long as it has lately. A turn ends even so, and a tilt soon.
        lasts = 2 * (self.vigour + 1e-9) / (self.unrest + 1e-12)
        upright = np.square(up @ self.pose[:3, :3])
        lasts[3:] = np.minimum(lasts[3:], _TILT_LASTS + _TURN_LASTS * upright)
        unseen = max(elapsed - max(duration, USUAL_PERIOD), 0.0)
        faded = -np.expm1(-unseen / lasts)
        way = self.twist * (lasts * faded + (1 - faded) * (elapsed - unseen))
        end = self.pose @ native.exp_twist(way)
        return Prediction(self, elapsed, duration, segments, end, self.twist * (1 - faded), way)


@dataclass(frozen=True)
class Pace:
    """How far the wheels have rolled since the last pose."""

    forward: np.ndarray
    """In the sensor's frame."""
    length: float
    variance: float

    def miss(self, way: np.ndarray) -> float:
        return self.length - float(self.forward @ way[:3])


@dataclass(frozen=True)
class Prediction:
    """Where the knots of a scan should be, and how sure that is."""

    last: Motion
    elapsed: float
    duration: float
    segments: int
    end: np.ndarray
    twist: np.ndarray
    way: np.ndarray
    """The twist that leads from the last pose to `end` in one unit of time."""
    pace: Pace | None = None

    @cached_property
    def knots(self) -> list[np.ndarray]:
        return [self.end @ native.exp_twist(-age * self.twist) for age in self._ages]

    @cached_property
    def wander(self) -> np.ndarray:
        """(6, K, K): along each axis, the knots' covariance if the last pose were exact."""
        times = self._times
        early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
        steady = np.multiply.outer(self.last.twist_variance, early * late)
        return steady + np.multiply.outer(self._unrest, early**2 * (3 * late - early) / 6)

    @cached_property
    def possible(self) -> np.ndarray:
        """The end's variance, given what any platform can do."""
        return self.wander[:, -1, -1] + self.last.pose_variance + POSE_NOISE

    @cached_property
    def likely(self) -> np.ndarray:
        """The end's variance, if this platform goes on as it has."""
        share = (_CALM * _POSSIBLE_UNREST + self.last.unrest) / self._unrest
        return self.possible - (1 - share) * self.wander[:, -1, -1]

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The possible deviation of the end's position and attitude, along the least sure axis."""
        shift, turn = float(self.possible[:3].max()), float(self.possible[3:].max())
        aside = 0.25 * min(turn, 1.0) * float(self.way[:3] @ self.way[:3])
        return (shift + aside) ** 0.5, turn**0.5

    def shaped(self, frame: Frame) -> Frame:
        """The scan as the knots must place it."""
        return frame

    def path(self, knots: list[np.ndarray]) -> list[np.ndarray]:
        """The poses, at equal steps of time, that place the scan as it came."""
        return knots

    def information(self, slip: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """The inverse of the knots' covariance, along the odom frame's axes.

        They may `slip` together by these variances, and wander `freedom` times as much as usual.
        """
        knots = self.segments + 1
        covariance = freedom * self.wander
        covariance += (slip + self.last.pose_variance)[:, None, None]
        # The knots of a frame of one instant coincide, which must not make this singular.
        covariance += 1e-7 * covariance[:, -1:, -1:] * np.eye(knots)
        axes = both_axes(self.end)
        blocks = np.einsum("ia,akl,ja->kilj", axes, np.linalg.inv(covariance), axes)
        return blocks.reshape(6 * knots, 6 * knots)

    def surprise(self, end: np.ndarray) -> float:
        """Minus the logarithm of how likely `end` is. The tails are heavy, as platforms do jolt."""
        return float(np.log1p(np.square(self._way_to(end) - self.way) / (3 * self.likely)).sum())

    def moved_to(self, end: np.ndarray) -> "Prediction":
        """What to expect within the scan, if it ends near `end`."""
        way = self._way_to(end)
        twist = self.twist + self._twist_by_knots[:, -1] / self.possible * (way - self.way)
        return replace(self, end=end, twist=twist, way=way)

    def jolted(self, end: np.ndarray) -> "Prediction":
        """The same, with as much more unrest as it takes to make `end` likely."""
        jolt = 3 * np.square(self._way_to(end) - self.way) / max(self.elapsed, USUAL_PERIOD) ** 3
        return replace(self, last=replace(self.last, unrest=self.last.unrest + jolt))

    def corrected(self, time: float, knots: list[np.ndarray], fit: Fit) -> Motion:
        """The state once the scan is registered at `knots`."""
        last, misses = self.last, self._misses(knots)
        twist, twist_variance = self._filtered(misses, POSE_NOISE + fit.noise)
        chord = native.log_twist(inverse(knots[0]) @ knots[-1])
        middle = knots[0] @ native.exp_twist(0.5 * chord)
        before = last.stride or _Stride(last.pose, 0.0, last.twist, 0.0)
        stride = before.to(middle, self.duration / 2, self.elapsed)
        unrest = last.unrest + _LEARNING * (stride.unrest_since(before) - last.unrest)
        vigour = last.vigour + _LEARNING * (np.square(twist) - last.vigour)
        return Motion(time, knots[-1], twist, fit.variance, twist_variance, unrest, vigour, stride)

    def doubted(self, time: float, knots: list[np.ndarray], rivals: Iterable[np.ndarray]) -> Motion:
        """The state after `knots` that are no likelier than what was predicted, or than the
        `rivals` of the last. Nothing is learnt of them."""
        ways = [self.way, *map(self._way_to, rivals)]
        doubt = np.square(ways - self._way_to(knots[-1])).max(axis=0)
        twist, twist_variance = self._filtered(self._misses(knots), POSE_NOISE + doubt)
        return self._unlearnt(
            time, knots[-1], twist, self.last.pose_variance + doubt, twist_variance
        )

    def coasted(self, time: float) -> Motion:
        """The state if the scan tells nothing."""
        return self._unlearnt(time, self.end, self.twist, self.likely, self._twist_variance)

    def _unlearnt(self, time: float, pose: np.ndarray, *state: np.ndarray) -> Motion:
        twist, pose_variance, twist_variance = state
        last = self.last
        return Motion(time, pose, twist, pose_variance, twist_variance, last.unrest, last.vigour)

    def _way_to(self, end: np.ndarray) -> np.ndarray:
        return native.log_twist(inverse(self.last.pose) @ end)

    def _misses(self, knots: list[np.ndarray]) -> np.ndarray:
        """(6, K). Taken back from the end, they give its twist even after a turn in a long gap."""
        end_from_odom = inverse(knots[-1])
        back = np.array([native.log_twist(end_from_odom @ k) for k in (self.last.pose, *knots)]).T
        return back[:, 1:] + np.outer(self.twist, self._ages) - (back[:, 0] + self.way)[:, None]

    def _filtered(self, misses: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The twist at the scan's end and its variance, if each knot has this `noise`."""
        total = self.wander + np.multiply.outer(noise, np.eye(self.segments + 1))
        total += (self.last.pose_variance + POSE_NOISE)[:, None, None]
        gain = np.linalg.solve(total, self._twist_by_knots[..., None])[..., 0]
        explained = (gain * self._twist_by_knots).sum(axis=1)
        return self.twist + (gain * misses).sum(axis=1), np.maximum(
            self._twist_variance - explained, 0.0
        )

    @cached_property
    def _ages(self) -> np.ndarray:
        return self.duration / self.segments * np.arange(self.segments, -1, -1)

    @cached_property
    def _times(self) -> np.ndarray:
        return max(self.elapsed, self.duration) - self._ages

    @cached_property
    def _unrest(self) -> np.ndarray:
        return _POSSIBLE_UNREST + self.last.unrest

    @property
    def _twist_variance(self) -> np.ndarray:
        return self.last.twist_variance + self._unrest * self._times[-1]

    @cached_property
    def _twist_by_knots(self) -> np.ndarray:
        """(6, K): the covariance of the twist at the scan's end with each knot."""
        times = self._times
        return np.outer(self.last.twist_variance, times) + np.outer(self._unrest, times**2 / 2)
