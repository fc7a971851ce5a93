"""What the `auto` profile learns from recent scans: the keypoints' spacing, and the segments."""

from ct_icp_core.config import Config
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Motion

_SPACING_LIMITS = (0.5, 1.0)
# A degenerate scene gets this many times the keypoints, so that small fittings have some.
_CLOSER = 4
# One segment is too few where it leaves the points off by this share of the sensor's noise.
_BENT = 0.5
# A twist that wanders bends a scan by about a twentieth of how far it takes the end off. More than
# this share is the sensor's own distortion, which segments would soak up.
_MOST_BEND = 1 / 12


class Adaptation:
    def __init__(self, config: Config, local_map: LocalMap) -> None:
        self._config, self._map = config, local_map
        self._spacing = 1.0
        self.segments = 1
        """How many the next scan's first attempt has."""

    def keypoints(self, frame: Frame, closely: bool = True) -> Frame:
        """A sparse scan is sampled more finely, until it gives as many as a dense one."""
        config = self._config
        if closely and self._map.looks_closer:
            return frame.head(_CLOSER * config.max_keypoints)
        voxel = config.keypoint_voxel * self._map.scale * self._spacing
        keypoints, voxels = frame.sample(voxel, config.max_keypoints)
        if config.auto_keypoints:
            wanted = self._spacing * (voxels / config.max_keypoints) ** 0.3
            self._spacing = min(max(wanted, _SPACING_LIMITS[0]), _SPACING_LIMITS[1])
        return keypoints

    def bends(self, fit: Fit) -> bool:
        """Whether the points say that the scan's motion was not straight."""
        return not fit.by_chance and fit.icp.bend > _BENT * fit.icp.noise

    def may_bend(self, fit: Fit, motion: Motion, duration: float) -> bool:
        """Whether the platform's unrest from scan to scan can account for that."""
        return fit.icp.bend < _MOST_BEND * self._map.spread(motion.unrest * duration**3)

    def record(self, fit: Fit | None, motion: Motion, duration: float) -> None:
        earned = fit and self.bends(fit) and self.may_bend(fit, motion, duration)
        self.segments = self._config.max_segments if earned else 1
