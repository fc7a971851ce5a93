"""The turn that makes ROS's `map` frame level, and what it rests on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import acos, degrees
from typing import Any

import numpy as np

from ct_icp_core.geometry import make_pose
from ct_icp_core.slam.level.vertical import Vertical, least_costly
from ct_icp_core.slam.surfels import level_rotation

# The frame rests on the first few submaps, so that it soon stands still.
_SUBMAPS = 5
# In degrees: a frame is left as it is if the IMU, or else the scene, finds it this nearly level.
_LEVEL_BY_IMU, _LEVEL = 0.5, 1.0
# No base stands as steeply as this.
_STEEPEST = 25.0
_UNKNOWN = 5.0
_REMEDY = "publish the sensor's mount on base_link in /tf_static, or give an IMU"


@dataclass(frozen=True)
class Level:
    up: np.ndarray | None = None
    """In the frame of the poses. None if the first pose's own z will do."""
    source: str = "unknown"
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def find(cls, verticals: Sequence[Vertical], up_by_tf: np.ndarray | None) -> "Level":
        """All are in the frame of the poses, the oldest first."""
        chosen = ([one for one in verticals if one.by_imu] or verticals)[:_SUBMAPS]
        cost = sum((one.cost for one in chosen), np.zeros((3, 3)))
        deviation = degrees((np.linalg.eigvalsh(cost)[1] / len(chosen)) ** -0.5) if chosen else 90
        if deviation > _UNKNOWN:
            if up_by_tf is not None:
                return cls(up_by_tf, "tf")
            unseen = f"no ground was seen, so the map may not be level; {_REMEDY}"
            return cls(warnings=[unseen] * bool(chosen))

        up, by_imu = least_costly(cost, chosen[0].ground), chosen[0].by_imu
        tilt = _angle(up, np.eye(3)[2] if up_by_tf is None else up_by_tf)
        source, warnings = "imu" if by_imu else "ground", []
        if up_by_tf is not None and tilt > _STEEPEST:
            warnings.append(
                f"by TF the base began {tilt:.0f} degrees off the level that the "
                f"{'IMU' if by_imu else 'ground'} shows, which the map follows; check the mount"
            )
        elif up_by_tf is None and not chosen[0].sure:
            source = "unknown"
            warnings.append(
                "the floor cannot be told for sure from the ceiling or a wall, so the grid may be "
                f"a mirror image; the sensor is taken to be tilted by {tilt:.0f} degrees. "
                f"To be sure, {_REMEDY}"
            )
        if tilt > (_LEVEL_BY_IMU if by_imu else max(_LEVEL, min(2 * deviation, 2 * _LEVEL))):
            return cls(up, source, warnings)
        return cls(up_by_tf, source if by_imu or up_by_tf is None else "tf", warnings)

    def world_from_map(self, world_from_origin: np.ndarray) -> np.ndarray:
        """The first pose's frame, turned about its origin so that it keeps its heading."""
        if self.up is None or (up := world_from_origin[:3, :3] @ self.up)[2] > 1 - 1e-12:
            return world_from_origin
        return make_pose(level_rotation(up).T, np.zeros(3)) @ world_from_origin

    def summary(self) -> dict[str, Any]:
        tilt = 0.0 if self.up is None else _angle(self.up, np.eye(3)[2])
        return {"up_from": self.source, "sensor_tilt_deg": round(tilt, 2)}


def _angle(first: np.ndarray, second: np.ndarray) -> float:
    return degrees(acos(np.clip(first @ second, -1.0, 1.0)))
