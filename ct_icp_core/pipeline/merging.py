"""Clouds that were merged from several sensors whose point times are out of step."""

from math import hypot

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.inspection.findings import Finding
from ct_icp_core.native import _registration as native
from ct_icp_core.odometry import Odometry, OdometryResult, Status
from ct_icp_core.odometry.frame import make_frame
from ct_icp_core.scan import Scan

# The times start over once for each further sensor. A cloud stored beam by beam does so oftener.
_MOST_SENSORS = 8
_EVERY = 10
_MEASUREMENTS = 3
_MOST_TRIES = 12
# A lag shows as a shift of speed times lag, so it takes this many m/s to measure a short one.
_LEAST_SPEED = 1.0
_LEAST_LAG = 0.01


class MergeCheck:
    """Registers the last sensor's part of a cloud to the first one's, a few times in a run."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._lags: list[float] = []
        self._lag = 0.0
        self._moving = self._tries = 0

    def add(self, scan: Scan, result: OdometryResult) -> None:
        done = len(self._lags) == _MEASUREMENTS or self._tries == _MOST_TRIES
        if done or result.lost or hypot(*result.twist[:3]) < _LEAST_SPEED:
            return
        self._moving += 1
        if self._moving % _EVERY or not isinstance(scan.times, np.ndarray):
            return
        self._tries += 1
        starts = _later_starts(scan.times)
        if 0 < len(starts) < _MOST_SENSORS:
            parts = slice(starts[0]), slice(starts[-1], None)
            self._measure([(scan.points[part], scan.times[part]) for part in parts], result)
        lags = np.array(self._lags)
        if len(lags) == _MEASUREMENTS and (lags * np.sign(lags[0]) > _LEAST_LAG).all():
            self._lag = float(np.median(lags))

    def mended_times(self, scan: Scan) -> np.ndarray | float:
        """With the lag taken out, once it is known. Only the last sensor's is measured."""
        times = scan.times
        if not (self._lag and isinstance(times, np.ndarray) and times.size):
            return times
        starts = _later_starts(times)
        return (
            times + self._lag * (np.arange(len(times)) >= starts[0]) if len(starts) == 1 else times
        )

    def findings(self) -> list[Finding]:
        if not self._lag:
            return []
        text = (
            "the clouds seem to be merged from several sensors whose point times are about "
            f"{1e3 * abs(self._lag):.0f} ms out of step, so surfaces appear twice; that "
            "is now corrected if they are two, but have the merger shift each sensor's times to "
            "the common stamp, or use one sensor alone"
        )
        return [Finding("merged", text)]

    def _measure(self, parts: list[tuple[np.ndarray, np.ndarray]], result: OdometryResult) -> None:
        pair, twist = Odometry(self._config), result.twist
        for order, (points, times) in enumerate(parts):
            frame = make_frame(points, times, self._config, scale=0.25)
            to_end = native.exp_twist((frame.end_time - result.end_time) * twist)
            second = pair.register(native.transform(to_end, frame.steadied(twist)), 0.1 * order)
        if second.status is Status.TRACKING and not second.degenerate:
            self._lags.append(float(second.end[:3, 3] @ twist[:3] / (twist[:3] @ twist[:3])))


def _later_starts(times: np.ndarray) -> np.ndarray:
    return 1 + np.flatnonzero(np.diff(times) < -0.5 * np.ptp(times))
