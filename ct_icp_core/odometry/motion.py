"""How the sensor moves: a twist that wanders at random, at a pace learnt from the recent past.

Each of the sensor's six axes is a Kalman filter of its own, so every array here has six entries:
metres along x, y and z, then radians about them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ct_icp_core.native import _motion as native
from ct_icp_core.odometry.clock import HORIZON, USUAL_PERIOD
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit


def per_axis(linear: float, angular: float) -> np.ndarray:
    return np.array((linear, linear, linear, angular, angular, angular), float)


# Any platform may change its twist by this much in a second, however calm it has been.
_POSSIBLE_UNREST = per_axis(1.5, 0.25) ** 2
# The calmest is still likely to have this share of that.
_CALM = 0.02
_UNLIKELY_UNREST = (1 - _CALM) * _POSSIBLE_UNREST
# The least error of a registered pose. It keeps a sensor's distortion out of the twist.
POSE_NOISE = per_axis(0.015, 0.002) ** 2
# The weight of the newest scan in what is learnt.
_LEARNING = 0.2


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
    stride: native.Stride | None = None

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
        unseen = max(elapsed - max(duration, USUAL_PERIOD), 0.0)
        state = self.pose, self.twist, self.vigour, self.unrest
        end, twist, way = native.coast(*state, up, elapsed - unseen, unseen)
        return Prediction(self, elapsed, duration, segments, end, twist, way)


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
        return self._wander.knots(self.end, self.twist)

    @cached_property
    def possible(self) -> np.ndarray:
        """The end's variance, given what any platform can do."""
        return self._wander.pose_variance + self._common

    @cached_property
    def likely(self) -> np.ndarray:
        """The end's variance, if this platform goes on as it has."""
        return self.possible - _UNLIKELY_UNREST / self._unrest * self._wander.pose_variance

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
        return self._wander.information(self.end, freedom, slip + self.last.pose_variance)

    def surprise(self, end: np.ndarray) -> float:
        """Minus the logarithm of how likely `end` is. The tails are heavy, as platforms do jolt."""
        return float(np.log1p(np.square(self._way_to(end) - self.way) / (3 * self.likely)).sum())

    def moved_to(self, end: np.ndarray) -> "Prediction":
        """What to expect within the scan, if it ends near `end`."""
        way = self._way_to(end)
        twist = self.twist + self._wander.twist_by_pose / self.possible * (way - self.way)
        return replace(self, end=end, twist=twist, way=way)

    def jolted(self, end: np.ndarray) -> "Prediction":
        """The same, with as much more unrest as it takes to make `end` likely."""
        jolt = 3 * np.square(self._way_to(end) - self.way) / max(self.elapsed, USUAL_PERIOD) ** 3
        return replace(self, last=replace(self.last, unrest=self.last.unrest + jolt))

    def corrected(self, time: float, knots: list[np.ndarray], fit: Fit) -> Motion:
        """The state once the scan is registered at `knots`."""
        last = self.last
        twist, twist_variance = self._filtered(knots, fit.noise)
        before = last.stride or native.Stride(last.pose, last.twist)
        stride = before.to(knots[0], knots[-1], self.duration, self.elapsed)
        unrest = last.unrest + _LEARNING * (stride.unrest - last.unrest)
        vigour = last.vigour + _LEARNING * (twist * twist - last.vigour)
        return Motion(time, knots[-1], twist, fit.variance, twist_variance, unrest, vigour, stride)

    def doubted(self, time: float, knots: list[np.ndarray], rivals: Iterable[np.ndarray]) -> Motion:
        """The state after `knots` that are no likelier than what was predicted, or than the
        `rivals` of the last. Nothing is learnt of them."""
        ways = [self.way, *map(self._way_to, rivals)]
        doubt = np.square(ways - self._way_to(knots[-1])).max(axis=0)
        twist, twist_variance = self._filtered(knots, doubt)
        return self._unlearnt(
            time, knots[-1], twist, self.last.pose_variance + doubt, twist_variance
        )

    def coasted(self, time: float) -> Motion:
        """The state if the scan tells nothing."""
        return self._unlearnt(time, self.end, self.twist, self.likely, self._wander.twist_variance)

    def _unlearnt(self, time: float, pose: np.ndarray, *state: np.ndarray) -> Motion:
        twist, pose_variance, twist_variance = state
        last = self.last
        return Motion(time, pose, twist, pose_variance, twist_variance, last.unrest, last.vigour)

    def _way_to(self, end: np.ndarray) -> np.ndarray:
        return native.twist_between(self.last.pose, end)

    def _filtered(
        self, knots: list[np.ndarray], noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The twist at the scan's end and its variance, if each knot has this much more `noise`."""
        expected = self.last.pose, self.way, self.twist
        return self._wander.filtered(*expected, knots, self._common, POSE_NOISE + noise)

    @cached_property
    def _common(self) -> np.ndarray:
        """The variance that all knots have of the last pose."""
        return self.last.pose_variance + POSE_NOISE

    @cached_property
    def _unrest(self) -> np.ndarray:
        return _POSSIBLE_UNREST + self.last.unrest

    @cached_property
    def _wander(self) -> native.Wander:
        times = self.elapsed, self.duration, self.segments
        return native.Wander(self.last.twist_variance, self._unrest, *times)
