"""The SLAM node's topics. All are latched, and built again only when their content has changed."""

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
    make_header,
    make_point,
    make_vector,
)
from ct_icp_ros.runtime.settings import SlamNodeSettings
from ct_icp_ros.slam.display import Display, Pace
from ct_icp_ros.slam.run import SlamRun

REPEAT_SECONDS = 4.0


def loop_markers(header: Header, ends: np.ndarray, size: float = 1.0) -> MarkerArray:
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
                scale=make_vector(size * np.array(scale, dtype=float)),
                color=ColorRGBA(r=1.0, g=0.15, b=0.55, a=1.0),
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
        self._path = Display(node, Path, "corrected_path")
        self._map = Display(node, PointCloud2, "map")
        self._loops = Display(node, MarkerArray, "loops")
        self._elevation = Display(node, Image, "elevation")
        self._path_interval = Interval(0.5)
        self._map_pace = Pace()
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
        else:  # A new run often comes with a jump of time.
            self._map.repeat(1.0)
        if "elevation" in self._sent:
            self._elevation.publish(image_message(header, np.zeros((1, 1), np.uint8)))
        self._sent.clear()
        self._map_pace = Pace()  # The last run's map may have been far dearer than the new one.

    def repeat(self) -> None:
        for display in (self._path, self._map, self._loops, self._elevation):
            display.repeat(REPEAT_SECONDS)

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
            extent = np.ptp(run.slam.trajectory().positions, axis=0).max()
            size = float(np.clip(extent / 50, 0.1, 3.0))  # From a room to a town.
            ends = transform_points(run.mount.world_from_origin, ends)
            self._loops.publish(loop_markers(header, ends, size))
        image = run.slam.elevation_image
        if image is not None and self._is_new("elevation", run.slam.submap_count):
            self._elevation.publish(image_message(header, image))
        wanted = self._map.watched and self._map_pace.due
        if (final or wanted) and run.slam.builds_map and self._is_new("map", version):
            self._publish_map(run, run.mount, header)

    def _publish_map(self, run: SlamRun, mount: Mount, header: Header) -> None:
        started = time.monotonic()
        apart = run.slam.apart
        most = max(self._settings.published_map_points // (1 + len(apart)), 1)
        points = np.concatenate([run.slam.map_points(most), *(p.cloud(most).points for p in apart)])
        self._map.publish(cloud_message(header, transform_points(mount.world_from_origin, points)))
        self._map_pace.rest(started)

    def _is_new(self, name: str, version: object) -> bool:
        new = self._sent.get(name) != version
        self._sent[name] = version
        return new
