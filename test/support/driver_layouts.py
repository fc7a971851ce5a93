"""A sweep as each driver publishes it: fields, padding, order, missing returns and stamp."""

from dataclasses import dataclass

import numpy as np
from cloud_factory import cloud

OUSTER = "intensity f4@16, t u4@20, reflectivity u2@24, ring u2@26, ambient u2@28, range u4@32"
VELODYNE = "intensity f4@12, ring u2@16, time f4@18"
HESAI = "intensity f4@12, ring u2@16, timestamp f8@18"
LIVOX = "intensity f4@12, tag u1@16, line u1@17"
_TIME_NAMES = ("t", "time", "timestamp", "time_stamp")


@dataclass(frozen=True)
class Layout:
    fields: str
    """Those after x, y and z."""
    step: int
    rows: str = "one"
    """Or a row for each of the "firings", the "beams", or the beams shifted to be "destaggered"."""
    missing: float | None = np.nan
    """The coordinates of a ray with no return, or None if it is left out."""
    unit: str = "s"
    absolute: bool = False
    stamp_at_end: bool = False
    firings_per_time: int = 1

    def cloud(self, points, times):
        """From (firings, beams, 3) points with NaN for no return, and each firing's time."""
        times = times[np.arange(len(times)) // self.firings_per_time * self.firings_per_time]
        stamp = times[-1 if self.stamp_at_end else 0]
        order = self._order(*points.shape[:2])
        firing, beam = np.divmod(order.reshape(-1), points.shape[1])
        xyz = points[firing, beam]
        returned = np.isfinite(xyz[:, 0])
        if self.missing is None:
            xyz, firing, beam = xyz[returned], firing[returned], beam[returned]
        else:
            xyz[~returned] = self.missing
        values = (times[firing] - (0 if self.absolute else stamp)) * {"s": 1, "ns": 1e9}[self.unit]
        fields = []
        for field in filter(None, self.fields.split(", ")):
            name, kind, offset = field.replace("@", " ").split()
            column = values if name in _TIME_NAMES else beam
            fields.append((name, kind, int(offset), column.round() if kind[0] == "u" else column))
        return cloud(xyz, stamp, fields, step=self.step, height=len(order))

    def _order(self, firings, beams):
        order = np.arange(firings * beams).reshape(firings, beams)
        if self.rows == "destaggered":
            return np.array([np.roll(row, 6 * (i % 4)) for i, row in enumerate(order.T[::-1])])
        return {"one": order.reshape(1, -1), "firings": order, "beams": order.T}[self.rows]


TIMED = {
    "velodyne": Layout(VELODYNE, 22, "firings", stamp_at_end=True),
    "velodyne, unorganised, first packet": Layout(VELODYNE, 22, missing=None),
    "ouster original": Layout(OUSTER, 48, "destaggered", unit="ns"),
    "ouster native": Layout(
        "t u4@16, ring u2@20, range u4@24, signal u2@28, reflectivity u1@30, flags u1@31, "
        "near_ir u2@32",
        48,
        "destaggered",
        unit="ns",
    ),
    "ros2_ouster": Layout(OUSTER.replace("ring u2", "ring u1"), 48, "beams", 0.0, "ns"),
    "hesai": Layout(HESAI, 26, missing=0.0, absolute=True, firings_per_time=2),
    "robosense XYZIRT": Layout(HESAI, 26, "firings", absolute=True),
    "robosense XYZIRTF, by rows, last point": Layout(
        f"{HESAI}, feature u1@26", 27, "beams", absolute=True, stamp_at_end=True
    ),
    "livox": Layout(f"{LIVOX}, timestamp f8@18", 26, missing=0.0, unit="ns", absolute=True),
    "nebula": Layout(
        "intensity u1@12, return_type u1@13, channel u2@14, azimuth f4@16, elevation f4@20, "
        "distance f4@24, time_stamp u4@28",
        32,
        missing=None,
        unit="ns",
    ),
    "nebula aw_points_ex": Layout(
        "intensity f4@16, ring u2@20, azimuth f4@24, distance f4@28, return_type u1@32, "
        "time_stamp f8@40",
        48,
        missing=None,
        absolute=True,
    ),
}
UNTIMED = {
    "velodyne HDL-64E": Layout(VELODYNE, 22, "firings", firings_per_time=10**6),
    "ouster xyz": Layout("", 16, "destaggered"),
    "ouster xyzi": Layout("intensity f4@16", 32, "destaggered"),
    "ouster o_xyzi": Layout("intensity f4@12", 16, "destaggered"),
    "ouster xyzir": Layout("intensity f4@16, ring u2@20", 32, "destaggered"),
    "robosense XYZI": Layout("intensity f4@12", 16, "firings"),
    "livox before 1.2": Layout(LIVOX, 18, missing=0.0),
    "nebula aw_points": Layout("intensity f4@16, ring u2@20", 32, missing=None),
    "gazebo Harmonic": Layout("intensity f4@16, ring u2@24", 32, "beams", np.inf),
    "gazebo Ionic": Layout("intensity f4@12, ring u2@16", 18, "beams", -np.inf),
    "carla": Layout("intensity f4@12", 16, missing=None),
    "carla semantic": Layout("CosAngle f4@12, ObjIdx u4@16, ObjTag u4@20", 24, missing=None),
    "isaac": Layout("", 12, missing=None),
    "kitti2bag": Layout("i f4@12", 16, missing=None),
}
