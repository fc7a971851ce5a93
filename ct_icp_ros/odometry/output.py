"""Everything that the odometry node publishes for its users."""

from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import PoseWithCovariance, Twist, TwistWithCovariance
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from ct_icp_core import OdometryResult
from ct_icp_core.geometry import inverse, transform_points
from ct_icp_ros.runtime.frames import Mount
from ct_icp_ros.runtime.health import Interval
from ct_icp_ros.runtime.messages import (
    cloud_message,
    make_header,
    make_vector,
    pose_message,
    transform_message,
)
from ct_icp_ros.runtime.path import BoundedPath
from ct_icp_ros.runtime.settings import OdometryNodeSettings
from ct_icp_ros.tf.tree import Broadcaster


def odometry_message(result: OdometryResult, mount: Mount, odom_frame: str) -> Odometry:
    twist, twist_covariance = mount.twist(result.twist, result.twist_covariance)
    return Odometry(
        header=make_header(result.end_time, odom_frame),
        child_frame_id=mount.base_frame,
        pose=PoseWithCovariance(
            pose=pose_message(mount.base_pose(result.end)),
            covariance=mount.pose_covariance(result.end, result.pose_covariance).ravel(),
        ),
        twist=TwistWithCovariance(
            twist=Twist(linear=make_vector(twist[:3]), angular=make_vector(twist[3:])),
            covariance=twist_covariance.ravel(),
        ),
    )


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
        self._map_interval, self._path_interval = Interval(1.0), Interval(1.0)
        self.restart()

    def restart(self) -> None:
        self._path = BoundedPath(self._settings.odom_frame, self._settings.path_poses)
        self._path_changed = True
        self._map_due_for: tuple[OdometryResult, Mount, str] | None = None

    def publish_pose(self, result: OdometryResult, mount: Mount) -> None:
        message = odometry_message(result, mount, self._settings.odom_frame)
        pose = mount.base_pose(result.end)
        if self._tf:
            self._tf.send(transform_message(message.header, mount.base_frame, pose))
        self._odometry.publish(message)
        self._path.append(result.end_time, pose)
        self._path_changed = True

    def publish_clouds(self, result: OdometryResult, mount: Mount, sensor_frame: str) -> None:
        for publisher, points in ((self._scan, result.points), (self._keypoints, result.keypoints)):
            if publisher.get_subscription_count():
                publisher.publish(cloud_message(make_header(result.end_time, sensor_frame), points))
        self._map_due_for = result, mount, sensor_frame

    def publish_overviews(self) -> None:
        """The path and the local map, which are large: once a second, and only if wanted."""
        listened = self._path_publisher.get_subscription_count()
        if self._path_changed and listened and self._path_interval.due():
            self._path_changed = False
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
