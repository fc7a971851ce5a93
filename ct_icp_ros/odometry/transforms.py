"""The odometry node's place in TF: the mount that it reads, and the transform that it claims."""

from rclpy.subscription import Subscription

from ct_icp_core import OdometryResult
from ct_icp_core.sensors.mounts import Mount
from ct_icp_ros.runtime.node import WorkingNode
from ct_icp_ros.tf.rivals import RivalWatch
from ct_icp_ros.tf.tree import TransformTree


class RobotFrames:
    def __init__(self, node: WorkingNode) -> None:
        self.tree = TransformTree()
        self.tree.listen(node, static=True)
        self._node, self._settings = node, node.settings
        self._tf: Subscription | None = None
        self._rivals = RivalWatch(node, node.health, node.settings.odom_frame)

    def poll(self, needs_tf: bool) -> None:
        """A busy /tf costs more than registration, so it is followed only if the mount needs it."""
        if needs_tf and self._tf is None:
            self._tf = self.tree.listen(self._node, static=False)
        elif not needs_tf and self._tf is not None:
            self._node.destroy_subscription(self._tf)
            self._tf = None
        self._rivals.poll()

    def claim(self, result: OdometryResult, mount: Mount) -> None:
        """Call before publishing the pose."""
        if not self._settings.publish_odom_tf:
            return
        base, parent = mount.base_frame, self.tree.parent_of(mount.base_frame)
        self._rivals.claim(base, result.end_time, mount.base_pose(result.end))
        if parent not in (None, self._settings.odom_frame):
            self._node.health.warn(
                "parent",
                f"'{base}' already has the parent '{parent}', and TF allows only one; "
                f"set base_frame to the root of that tree, such as base_frame:={parent}",
            )
