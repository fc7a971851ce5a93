"""What the `auto` profile learns from recent scans: keypoint spacing, gate and segments."""

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Guess

# The gate spans this many times the largest recent error of the prediction, which fades.
_GATE_PER_SURPRISE = 1.5
_FADING = 0.9
_GATE_LIMITS = (0.25, 2.0)
_SPACING_LIMITS = (0.5, 1.0)
# A degenerate scene gets this many times the keypoints, so that small fittings have some.
_CLOSER = 4
# Several segments stay in use down to this share of the bend that calls for them.
_STAY = 0.7
# They also soak up a sensor's own distortion, which looks like a bend. So one is tried again.
_REVIEW_AFTER = 6


class Adaptation:
    def __init__(self, config: Config, local_map: LocalMap) -> None:
        self._config, self._map = config, local_map
        self._spacing = 1.0
        self._surprise = config.initial_loss_scale / _GATE_PER_SURPRISE
        self._bent_scans = 0
        self.segments = 1
        """How many the next scan's first attempt has."""

    @property
    def usual_gate(self) -> float:
        return self._config.initial_loss_scale * self._map.scale

    @property
    def gate(self) -> float:
        """The width of the robust loss at the first iteration."""
        if not self._config.auto_gate:
            return self.usual_gate
        least, most = (limit * self.usual_gate for limit in _GATE_LIMITS)
        return min(max(_GATE_PER_SURPRISE * self._surprise, least), most)

    def keypoints(self, frame: Frame) -> Frame:
        """A sparse scan is sampled more finely, until it gives as many as a dense one."""
        config = self._config
        if self._map.looks_closer:
            return frame.head(_CLOSER * config.max_keypoints)
        voxel = config.keypoint_voxel * self._map.scale * self._spacing
        keypoints = frame.sample(voxel, len(frame))
        if config.auto_keypoints:
            wanted = self._spacing * (len(keypoints) / config.max_keypoints) ** 0.3
            self._spacing = min(max(wanted, _SPACING_LIMITS[0]), _SPACING_LIMITS[1])
        return keypoints.head(config.max_keypoints)

    def record(self, prediction: Guess, fit: Fit) -> None:
        if not fit.solved:
            return
        error = native.difference(fit.icp.end, prediction.end)
        surprise = np.linalg.norm(error[:3]) + self._map.range * np.linalg.norm(error[3:])
        self._surprise = max(min(float(surprise), 2 * self.usual_gate), _FADING * self._surprise)
        bends = fit.bends(_STAY if fit.segments > 1 else 1.0)
        self._bent_scans = (self._bent_scans + 1) % _REVIEW_AFTER if bends else 0
        self.segments = self._config.max_segments if self._bent_scans else 1
