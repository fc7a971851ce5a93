"""The first motion on a new map, which may begin at full speed."""

from dataclasses import replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.clock import ScanClock
from ct_icp_core.odometry.footprints import Footprints
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.landmarks import slide_between
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Motion
from ct_icp_core.odometry.search import Search

_MOST_PARTS = 6
# Landmarks decide along a direction that less than this share of the normals holds.
_FREE = 0.02
# Most runs begin at rest, so a first step within this many deviations is taken for none.
_AT_REST = 3.0


class Opening:
    def __init__(
        self, config: Config, local_map: LocalMap, search: Search, footprints: Footprints
    ) -> None:
        self._config, self._map = config, local_map
        self._search, self._footprints = search, footprints
        self.frames: list[Frame] = []
        """The first scan, which is in the map as it came, and the rest of its turn."""

    def continues_with(self, frame: Frame) -> bool:
        if not 0 < len(self.frames) < _MOST_PARTS or look_the_same_way(self.frames[0], frame):
            return False
        self.frames.append(frame)
        return True

    def close(self, start: Motion, frame: Frame, clock: ScanClock) -> Motion:
        """Find the speed that the run began at, and draw its first scan again without the skew."""
        seconds = clock.readings(frame.end_time - self.frames[0].end_time)[0]
        twist, variance = self._twist_to(frame, start, seconds)
        self._map.clear()
        needed = bool(self._footprints)
        self._footprints.forget()
        for early in (each.as_modelled(self._config, twist) for each in self.frames):
            pose = start.pose @ native.exp_twist(min(early.end_time - start.time, seconds) * twist)
            self._map.insert(points := early.steadied(twist), pose)
            self._footprints.record(points, pose, needed)
        self.frames = []
        return Motion.steady(early.end_time, pose, twist, variance)

    def _twist_to(
        self, frame: Frame, start: Motion, seconds: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """At a steady speed two scans are skewed alike, so they are registered as they are.

        Returns the twist's variance too.
        """
        rigid = replace(frame, alphas=np.ones_like(frame.alphas), begin_time=frame.end_time)
        # One scan has few planes to offer, so the footprints help whatever the scene.
        first, prediction = self.frames[0].points, start.predict(seconds, 0.0, self._map.up)
        self._footprints.record(first, start.pose, needed=True)
        outcome = self._search.locate([prediction], rigid, rigid.head(self._config.max_keypoints))
        fit = outcome.fit
        if not (fit.in_the_open or outcome.fault):
            self._footprints.forget()
        if fit.by_chance:
            return np.zeros(6), start.twist_variance
        end = fit.icp.end.copy()
        shares, axes = fit.icp.inlier_axes()
        if shares[0] < _FREE and not fit.in_the_open:
            scans = native.transform(start.pose, first), native.transform(end, frame.points)
            end[:3, 3] += slide_between(*scans, up=axes[:, -1])
        way = native.log_twist(inverse(start.pose) @ end)
        doubt = fit.noise if outcome.fault else fit.variance
        if way[:3] @ way[:3] < _AT_REST**2 * doubt[:3].sum():
            return np.zeros(6), np.zeros(6)
        if outcome.fault:
            # Two scans of a sparse pattern that never repeats may share too little to fix a height.
            up = self._map.up @ start.pose[:3, :3]
            way = np.concatenate([way[:3] - way[:3] @ up * up, way[3:] @ up * up])
        return way / seconds, fit.variance / seconds**2


def look_the_same_way(first: Frame, second: Frame) -> bool:
    """False for two parts of one turn, which have nothing in common to register."""

    def sectors(frame: Frame) -> np.ndarray:
        headings = np.degrees(np.arctan2(frame.points[:, 1], frame.points[:, 0]))
        return np.bincount((headings / 5 + 36).astype(int) % 72, minlength=72) > 0

    ones, others = sectors(first), sectors(second)
    return bool((ones & others).sum() > 0.3 * min(ones.sum(), others.sum()))
