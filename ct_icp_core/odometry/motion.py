"""Prediction: where the next scan should begin and end."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.clock import LONGEST_GAP
from ct_icp_core.odometry.frame import Frame

# Scans this far off their rhythm, in periods, follow a gap or carry a late stamp.
_JITTER = 0.15
# Of a scan in several segments, this many give the twist. One alone is too noisy.
_LAST_SEGMENTS = 2


@dataclass(frozen=True)
class Guess:
    begin: np.ndarray
    end: np.ndarray
    continuity: float = 1.0
    """Scales the priors on the begin pose: 1 straight after the last scan, less after a gap."""
    steadiness: float = 1.0
    """Scales the priors on the motion from begin to end."""


@dataclass(frozen=True)
class Motion:
    """The last known state of the sensor."""

    time: float
    pose: np.ndarray
    twist: np.ndarray

    def lateness(self, frame: Frame, period: float) -> float:
        """How far the frame is off the rhythm, in periods; 0 within the usual jitter."""
        off_by = abs((frame.end_time - self.time) / period - 1.0)
        return off_by if off_by > _JITTER else 0.0

    def likely_intervals(self, frame: Frame, period: float) -> list[float]:
        """The time since the last scan, by the stamps. Off the rhythm, these may be what is wrong
        (a busy host, a step of the clock), so one and two periods are offered as well."""
        elapsed = frame.end_time - self.time
        if not self.lateness(frame, period):
            return [elapsed]
        if elapsed > LONGEST_GAP:
            return [period]
        others = [n * period for n in (1, 2) if abs(n - elapsed / period) > 2 * _JITTER]
        return [elapsed, *others]

    def guess(self, frame: Frame, period: float, interval: float, twist: np.ndarray) -> Guess:
        """Hold `twist` for `interval` seconds, up to the frame's end.

        A frame of one instant begins at the last pose, so that the priors act between the two.
        """
        lateness = self.lateness(frame, period)
        end = self.pose @ native.exp_twist(twist * interval)
        continuity = 1e-3 if lateness else 1.0
        if frame.duration == 0:
            return Guess(self.pose, end, steadiness=continuity)
        begin = self.pose @ native.exp_twist(twist * (interval - frame.duration))
        return Guess(begin, end, continuity, steadiness=max((1.0 + lateness) ** -2, 1e-2))

    def after(self, frame: Frame, knots: list[np.ndarray], period: float) -> "Motion":
        """The state once `frame` is registered."""
        begin, end, segments = knots[0], knots[-1].copy(), len(knots) - 1
        elapsed = frame.end_time - self.time
        if segments > 1:
            last = min(_LAST_SEGMENTS, segments)
            twist = twist_between(knots[-1 - last], end, frame.duration * last / segments)
        elif not self.lateness(frame, period):
            twist = twist_between(self.pose, end, elapsed)
        elif frame.duration > 0.25 * period:
            twist = twist_between(begin, end, frame.duration)
        elif elapsed <= LONGEST_GAP:
            twist = twist_between(self.pose, end, max(elapsed, period))
        else:
            twist = self.twist
        return Motion(frame.end_time, end, twist)

    def no_faster_than(self, other: "Motion") -> "Motion":
        speed, most = (np.linalg.norm(motion.twist[:3]) for motion in (self, other))
        linear = self.twist[:3] * (most / speed if speed > most else 1.0)
        return Motion(self.time, self.pose, np.concatenate([linear, self.twist[3:]]))


def twist_between(first: np.ndarray, second: np.ndarray, seconds: float) -> np.ndarray:
    return native.log_twist(inverse(first) @ second) / seconds
