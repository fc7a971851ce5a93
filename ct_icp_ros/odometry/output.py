"""Everything that the odometry node publishes for its users."""

from collections.abc import Callable

import numpy as np
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ct_icp_core import OdometryResult
from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.odometry.inertial.lookahead import FastPose
from ct_icp_ros.runtime import cdr
from ct_icp_ros.runtime.frames import Mount
from ct_icp_ros.runtime.health import Interval
from ct_icp_ros.runtime.messages import cloud_message, latched, make_header, transform_message
from ct_icp_ros.runtime.path import BoundedPath
from ct_icp_ros.runtime.settings import OdometryNodeSettings, view_frame
from ct_icp_ros.tf.tree import Broadcaster


def serialized_odometry(result: OdometryResult | FastPose, mount: Mount, odom_frame: str) -> bytes:
    covariance = mount.pose_covariance(result.end, result.pose_covariance)
    rest = covariance, *mount.twist(result.twist, result.twist_covariance)
    pose = mount.base_pose(result.end)
    return cdr.odometry(result.end_time, odom_frame, mount.base_frame, pose, rest)


def odometry_message(result: OdometryResult | FastPose, mount: Mount, odom_frame: str) -> Odometry:
    return deserialize_message(serialized_odometry(result, mount, odom_frame), Odometry)


class OdometryOutput:
    def __init__(
        self, node: Node, settings: OdometryNodeSettings, local_map: Callable[[], np.ndarray]
    ) -> None:
        self._settings, self._local_map = settings, local_map
        self._odometry = node.create_publisher(Odometry, "odometry", 100)
        self._scan = node.create_publisher(PointCloud2, "scan", 10)
        self._keypoints = node.create_publisher(PointCloud2, "keypoints", 10)
        self._map = node.create_publisher(PointCloud2, "local_map", 1)
        self._path_publisher = node.create_publisher(Path, "path", 1)
        self._tf = Broadcaster(node) if settings.publish_odom_tf else None
        self._static = node.create_publisher(TFMessage, "/tf_static", latched())
        self._view_frame, self._viewed_base = view_frame(node.get_namespace()), ""
        self._map_interval, self._path_interval = Interval(1.0), Interval(1.0)
        self._path_changed = self._path_shown = False
        self.restart()

    def restart(self) -> None:
        self._path = BoundedPath(self._settings.odom_frame, self._settings.path_poses)
        # An empty path wipes the last one. Before any transform, RViz would show it as an error.
        self._path_changed = self._path_shown
        self._from_last_lap = False
        self._map_due_for: tuple[OdometryResult, Mount, str] | None = None

    def publish_pose(self, result: OdometryResult, mount: Mount) -> None:
        odom, pose = self._settings.odom_frame, mount.base_pose(result.end)
        message = serialized_odometry(result, mount, odom)
        if self._tf:
            sent = self._tf.send_pose(result.end_time, odom, mount.base_frame, pose)
            self._from_last_lap = not sent
        self._odometry.publish(message)
        self._path.append(result.end_time, pose)
        self._path_changed = True

    def publish_clouds(self, result: OdometryResult, mount: Mount, sensor_frame: str) -> None:
        self._offer_view(mount.base_frame)
        if self._from_last_lap:  # No listener could place them.
            self._map_due_for = None
            return
        for publisher, points in ((self._scan, result.points), (self._keypoints, result.keypoints)):
            if publisher.get_subscription_count():
                publisher.publish(cloud_message(make_header(result.end_time, sensor_frame), points))
        self._map_due_for = result, mount, sensor_frame

    def publish_overviews(self) -> None:
        """The path and the local map, which are large: once a second, and only if wanted."""
        if self._from_last_lap:
            return
        listened = self._path_publisher.get_subscription_count()
        if self._path_changed and listened and self._path_interval.due():
            self._path_changed, self._path_shown = False, True
            self._path_publisher.publish(self._path.message())
        if self._map_due_for and self._map.get_subscription_count() and self._map_interval.due():
            (result, mount, sensor_frame), self._map_due_for = self._map_due_for, None
            # Another node's odom frame is not ours, but the sensor's frame is the same for both.
            frame, frame_from_origin = (
                (self._settings.odom_frame, mount.world_from_origin)
                if self._tf
                else (sensor_frame, inverse(result.end))
            )
            points = transform_points(frame_from_origin, self._local_map())
            self._map.publish(cloud_message(make_header(result.end_time, frame), points))

    def _offer_view(self, base_frame: str) -> None:
        """The frame that RViz follows. It joins the robot's tree only once somebody looks."""
        shown = (self._scan, self._keypoints, self._map, self._path_publisher)
        if base_frame == self._viewed_base or not any(p.get_subscription_count() for p in shown):
            return
        self._viewed_base = base_frame
        view = transform_message(make_header(0.0, base_frame), self._view_frame, np.eye(4))
        self._static.publish(TFMessage(transforms=[view]))
