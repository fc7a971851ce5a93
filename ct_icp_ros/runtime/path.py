"""A nav_msgs/Path of bounded size."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from ct_icp_core import Trajectory
from ct_icp_ros.runtime.messages import make_header, pose_message


class BoundedPath:
    """Keeps the first and the newest pose, and evenly many between them."""

    def __init__(self, frame: str, limit: int) -> None:
        self._frame, self._limit = frame, limit
        self._kept: list[PoseStamped | tuple[float, np.ndarray]] = []
        """Each becomes a message when one is first wanted."""
        self._newest: tuple[float, np.ndarray] | None = None
        self._count = 0
        self._stride = 1

    def append(self, time: float, pose: np.ndarray) -> None:
        if self._newest is not None and (self._count - 1) % self._stride == 0:
            self._kept.append(self._newest)
            if len(self._kept) == self._limit:
                self._kept = self._kept[::2]
                self._stride *= 2
        self._newest = time, pose
        self._count += 1

    def replace(self, trajectory: Trajectory) -> None:
        self._count = len(trajectory)
        while self._count - 1 > (self._limit - 1) * self._stride:
            self._stride *= 2
        times, poses = trajectory.times, trajectory.poses
        self._kept = [
            self._stamped(times[i], poses[i]) for i in range(0, self._count - 1, self._stride)
        ]
        self._newest = times[-1], poses[-1]

    def message(self) -> Path:
        if self._newest is None:
            return Path(header=make_header(0.0, self._frame))
        self._kept = [self._stamped(*p) if isinstance(p, tuple) else p for p in self._kept]
        newest = self._stamped(*self._newest)
        return Path(header=newest.header, poses=[*self._kept, newest])

    def _stamped(self, time: float, pose: np.ndarray) -> PoseStamped:
        return PoseStamped(header=make_header(time, self._frame), pose=pose_message(pose))
