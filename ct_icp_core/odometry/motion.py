"""Prediction: where the next scan should begin and end."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.clock import LONGEST_GAP
from ct_icp_core.odometry.frame import Frame


@dataclass(frozen=True)
class Guess:
    begin: np.ndarray
    end: np.ndarray
    confidence: float = 1.0
    """Scales the priors: 1 straight after the last scan, less after a gap."""


@dataclass(frozen=True)
class Motion:
    """The last known state of the sensor."""

    time: float
    pose: np.ndarray
    twist: np.ndarray

    def guess(self, frame: Frame, period: float, twist: np.ndarray) -> Guess:
        """Hold `twist` until the frame's end.

        A frame of one instant begins at the last pose, so that the priors act between the two.
        """
        elapsed = frame.end_time - self.time
        if elapsed > LONGEST_GAP:
            elapsed = period
        unseen = max(0.0, frame.end_time - self.time - max(frame.duration, period)) / period
        wait = elapsed - frame.duration if frame.duration > 0 else 0.0
        return Guess(
            self.pose @ native.exp_twist(twist * wait),
            self.pose @ native.exp_twist(twist * elapsed),
            confidence=max((1.0 + unseen) ** -4, 1e-3),
        )

    def after(self, frame: Frame, begin: np.ndarray, end: np.ndarray, period: float) -> "Motion":
        """The state once `frame` is registered."""
        elapsed = frame.end_time - self.time
        if elapsed > 1.5 * period and frame.duration > 0.5 * period:
            twist = twist_between(begin, end, frame.duration)
        else:
            twist = twist_between(self.pose, end, period if elapsed > LONGEST_GAP else elapsed)
        return Motion(frame.end_time, end, twist)


def twist_between(first: np.ndarray, second: np.ndarray, seconds: float) -> np.ndarray:
    return native.log_twist(inverse(first) @ second) / seconds
