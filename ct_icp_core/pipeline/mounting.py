"""Where the sensor sits on the robot's base, by TF."""

from math import cos, radians

import numpy as np

from ct_icp_core.inspection.findings import Finding
from ct_icp_core.inspection.symptoms import FIXED_FRAMES
from ct_icp_core.sensors.cloud import printable
from ct_icp_core.sensors.frames import FrameTree
from ct_icp_core.sensors.mounts import Mount

_TILTED = cos(radians(10.0))
_MOST_LISTED = 8


class Mounting:
    """One run's. Without a `base_frame`, the sensor is its own base."""

    def __init__(self, tree: FrameTree, base_frame: str) -> None:
        self.mount: Mount | None = None
        """The latest that was known."""
        self.missing = False
        """TF did not place the latest scan."""
        self.needs_tf = bool(base_frame)
        """Static transforms alone do not give the mount, so /tf must be followed."""
        self._tree, self.base_frame = tree, base_frame
        self._sensor = ""

    def follow(self, sensor: str, time: float) -> None:
        base, self._sensor = self.base_frame or sensor, sensor
        self.needs_tf = not self._tree.is_fixed(base, sensor)
        pose = self._tree.lookup(base, sensor, time)
        if pose is None:  # A mount sent on /tf may lag, or be stamped by another clock.
            pose = self._tree.lookup(base, sensor)
        self.missing = pose is None
        if pose is not None:
            first = self.mount.world_from_origin if self.mount else pose
            self.mount = Mount(base, pose, first, self._carrier() if base == sensor else first)

    def findings(self) -> list[Finding]:
        return [self._no_transform()] if self.missing else []

    def _no_transform(self) -> Finding:
        others = self._tree.ancestry(self._sensor)[1 : _MOST_LISTED + 1]
        choice = f" to {' or '.join(map(printable, others))}" if others else ""
        return Finding(
            "mount",
            f"the base has no pose without a transform from '{self.base_frame}' to "
            f"'{printable(self._sensor)}', and the map is in the sensor's frame until then; "
            f"publish it on /tf_static, or change base_frame{choice}",
        )

    def _carrier(self) -> np.ndarray | None:
        """The mount on a robot. A driver's own frames say nothing of how the sensor stands."""
        for frame in reversed(self._tree.ancestry(self._sensor)[1:]):
            if frame not in FIXED_FRAMES and self._tree.is_fixed(frame, self._sensor):
                pose = self._tree.lookup(frame, self._sensor)
                if pose is not None and ("base" in frame.lower() or pose[2, 2] < _TILTED):
                    return pose
        return None
