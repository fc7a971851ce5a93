"""A prediction that comes from the IMU."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ct_icp_core.geometry import both_axes, inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.inertial.inertia import Forecast
from ct_icp_core.odometry.motion import POSE_NOISE, Prediction, per_axis

# What each knot may differ by on its own, as no scan and no IMU is perfect.
_SLACK = np.tile(per_axis(0.001, 0.0001) ** 2, 2)


@dataclass(frozen=True, kw_only=True)
class Guided(Prediction):
    """The IMU gives the scan its shape, and the two knots solve only a correction."""

    forecast: Forecast

    @classmethod
    def instead_of(cls, plain: Prediction, forecast: Forecast) -> "Guided":
        course, last = forecast.course, plain.last
        twist, way = course.twist, native.log_twist(inverse(last.pose) @ course.end)
        if plain.duration:
            twist = native.log_twist(inverse(course.begin) @ course.end) / plain.duration
        times = plain.elapsed, plain.duration
        return cls(last, *times, 1, course.end, twist, way, forecast=forecast)

    @cached_property
    def knots(self) -> list[np.ndarray]:
        course = self.forecast.course
        return [self.end @ inverse(course.end) @ course.begin, self.end]

    @cached_property
    def possible(self) -> np.ndarray:
        axes = both_axes(self.end)
        return (axes * (self.forecast.knots_covariance[6:, 6:] @ axes)).sum(axis=0) + POSE_NOISE

    @cached_property
    def likely(self) -> np.ndarray:
        return self.possible

    @cached_property
    def _bends(self) -> list[np.ndarray]:
        return self.forecast.course.bends

    def shaped(self, frame: Frame) -> Frame:
        return frame.unbent(self._bends) if self.duration else frame

    def path(self, knots: list[np.ndarray]) -> list[np.ndarray]:
        if not self.duration:
            return knots
        straight = native.split(knots[0], knots[-1], len(self._bends) - 1)
        return [knots[0], *np.matmul(straight[1:-1], self._bends[1:-1]), knots[-1]]

    def information(self, slip: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        common = np.tile(np.diag(slip), (2, 2))
        return np.linalg.inv(self.forecast.knots_covariance + common + np.diag(_SLACK))

    def moved_to(self, end: np.ndarray) -> "Guided":
        return replace(self, end=end, way=self._way_to(end))
