"""After a loss: the search of the old map goes on, while a new one is tried beside it."""

from dataclasses import replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.odometry.clock import ScanClock
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.inertial.aids import Aids
from ct_icp_core.odometry.track import Step, Track

# A new map takes over once so many scans in a row have fitted it, and none the old one.
_PROOF = 10


class Recovery:
    """Scans that do not even fit each other, as in spray, never cost the map that there is."""

    def __init__(self, config: Config, clock: ScanClock, aids: Aids) -> None:
        self._config, self._clock, self._aids = config, clock, aids
        self.track = Track(config, clock, aids, np.eye(4))
        self.piece = 0
        self._trial: Track | None = None
        self._doubt = np.zeros(6)

    @property
    def lost(self) -> bool:
        return self.track.lost

    def follow(self, frame: Frame) -> Step:
        step = self.track.follow(frame)
        if not self.track.lost:
            self._trial = None
        elif self._trial is None or self._trial.streak < 0:
            self._trial, self._doubt = self._new_trial(frame, step), step.motion.pose_variance
        elif not self._trial.opens_with(frame):
            step = self._follow_trial(self._trial, frame, step)
        return step

    def _new_trial(self, frame: Frame, guess: Step) -> Track:
        trial = Track(self._config, self._clock, self._aids, guess.motion.pose)
        trial.map.follow_scene(frame.points)
        trial.opens_with(frame)
        return trial

    def _follow_trial(self, trial: Track, frame: Frame, guess: Step) -> Step:
        """What the new map says of the way since its first scan also moves the old one's search."""
        step = trial.follow(frame)
        if step.outcome.fault:
            trial.streak = -1
            return guess
        self.track.motion = motion = replace(step.motion, pose_variance=self._doubt)
        reason = guess.outcome.fault
        if trial.streak >= _PROOF:
            self.track, self._trial = trial, None
            self.piece += 1
            reason = "tracking was lost for too long, so the local map starts afresh"
        outcome = replace(step.outcome, fault=reason, attempts=guess.outcome.attempts)
        return replace(step, outcome=outcome, motion=motion, inserted=not self.lost)
