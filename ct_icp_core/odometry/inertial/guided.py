"""A prediction that comes from the IMU."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ct_icp_core.native import _inertial, _motion
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.inertial.inertia import Forecast
from ct_icp_core.odometry.motion import POSE_NOISE, Prediction, per_axis

# What each knot may differ by on its own, as no scan and no IMU is perfect.
_SLACK = per_axis(0.001, 0.0001) ** 2


@dataclass(frozen=True, kw_only=True)
class Guided(Prediction):
    """The IMU gives the scan its shape, and the two knots solve only a correction."""

    forecast: Forecast

    @classmethod
    def instead_of(cls, plain: Prediction, forecast: Forecast) -> "Guided":
        course, last, end = forecast.course, plain.last, forecast.course.end
        twist, way = course.twist, _motion.twist_between(last.pose, end)
        if plain.duration:
            twist = _motion.twist_between(course.begin, end) / plain.duration
        times = plain.elapsed, plain.duration
        return cls(last, *times, 1, end, twist, way, forecast=forecast)

    @cached_property
    def knots(self) -> list[np.ndarray]:
        course = self.forecast.course
        return [self.end.dot(_motion.seen_from(course.end, [course.begin])[0]), self.end]

    @cached_property
    def possible(self) -> np.ndarray:
        covariance = self.forecast.knots_covariance[6:, 6:]
        return _motion.along_own_axes(covariance, self.end).diagonal() + POSE_NOISE

    @cached_property
    def likely(self) -> np.ndarray:
        return self.possible

    def shaped(self, frame: Frame) -> Frame:
        return frame.unbent(self.forecast.course.bends) if self.duration else frame

    def path(self, knots: list[np.ndarray]) -> list[np.ndarray]:
        return self.forecast.course.bent(knots[0], knots[-1]) if self.duration else knots

    def information(self, slip: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        return _inertial.knots_information(self.forecast.joint, slip, _SLACK)

    def moved_to(self, end: np.ndarray) -> "Guided":
        return replace(self, end=end, way=self._way_to(end))
