"""The SLAM node's topics. All are latched, and sent again only when their content has changed."""

import time

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import Image, PointCloud2
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ct_icp_core.geometry import transform_points
from ct_icp_core.slam import SavedMap
from ct_icp_ros.runtime.frames import Mount
from ct_icp_ros.runtime.health import Interval
from ct_icp_ros.runtime.messages import (
    cloud_message,
    image_message,
    latched,
    make_header,
    make_point,
    make_vector,
)
from ct_icp_ros.runtime.settings import SlamNodeSettings
from ct_icp_ros.slam.run import SlamRun

MAP_SECONDS = 2.0
MAP_SHARE = 0.1
"""The share of the time that building the map for its listeners may take."""


def loop_markers(header: Header, ends: np.ndarray) -> MarkerArray:
    """Lines between pairs of positions. The ends are drawn too, as a good loop's line is short."""
    if not len(ends):
        return MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL)])
    shapes = (("edges", Marker.LINE_LIST, [0.3, 0, 0]), ("ends", Marker.SPHERE_LIST, [1, 1, 1]))
    return MarkerArray(
        markers=[
            Marker(
                header=header,
                ns=name,
                type=shape,
                scale=make_vector(np.array(scale, dtype=float)),
                color=ColorRGBA(r=1.0, g=0.2, b=0.8, a=1.0),
                points=[make_point(end) for end in ends],
            )
            for name, shape, scale in shapes
        ]
    )


class SlamOutput:
    def __init__(
        self, node: Node, settings: SlamNodeSettings, saved: SavedMap | None = None
    ) -> None:
        self._settings = settings
        self._path = node.create_publisher(Path, "corrected_path", latched())
        self._map = node.create_publisher(PointCloud2, "map", latched())
        self._loops = node.create_publisher(MarkerArray, "loops", latched())
        self._elevation = node.create_publisher(Image, "elevation", latched())
        self._path_interval = Interval(0.5)
        self._next_map = 0.0
        self._sent: dict[str, object] = {}
        self._first_map = np.empty((0, 3))
        if saved:  # At once, so that a user can point at where the robot is.
            points = saved.cloud(settings.published_map_points).points
            self._first_map = transform_points(saved.world_from_map, points)
            self._map.publish(cloud_message(make_header(0.0, settings.map_frame), self._first_map))

    def clear(self) -> None:
        header = make_header(0.0, self._settings.map_frame)
        self._loops.publish(loop_markers(header, np.empty((0, 3))))
        if self._sent:
            self._path.publish(Path(header=header))
            self._map.publish(cloud_message(header, self._first_map))
        if "elevation" in self._sent:
            self._elevation.publish(image_message(header, np.zeros((1, 1), np.uint8)))
        self._sent.clear()

    def publish(self, run: SlamRun, *, final: bool) -> None:
        """`final` brings everything up to date at once, also for those who listen later."""
        if run.mount is None or not run.scans or not run.slam.placed:
            return
        header = make_header(run.time, self._settings.map_frame)
        version = run.scans, run.corrections
        corrected = self._is_new("corrections", run.corrections)
        if (final or corrected or self._path_interval.due()) and self._is_new("path", version):
            self._path.publish(run.path.message())
        if corrected and run.corrections:
            ends = run.slam.loop_ends().reshape(-1, 3)
            self._loops.publish(
                loop_markers(header, transform_points(run.mount.world_from_origin, ends))
            )
        image = run.slam.elevation_image
        if image is not None and self._is_new("elevation", run.slam.submap_count):
            self._elevation.publish(image_message(header, image))
        wanted = self._map.get_subscription_count() and time.monotonic() > self._next_map
        if (final or wanted) and run.slam.builds_map and self._is_new("map", version):
            self._publish_map(run, run.mount, header)

    def _publish_map(self, run: SlamRun, mount: Mount, header: Header) -> None:
        started = time.monotonic()
        points = run.slam.map_points(self._settings.published_map_points)
        self._map.publish(cloud_message(header, transform_points(mount.world_from_origin, points)))
        self._next_map = started + max(MAP_SECONDS, (time.monotonic() - started) / MAP_SHARE)

    def _is_new(self, name: str, version: object) -> bool:
        new = self._sent.get(name) != version
        self._sent[name] = version
        return new
