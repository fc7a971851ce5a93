"""The occupancy grid as a topic, for Nav2's static layer and RViz."""

import array
import time

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import Header

from ct_icp_core import Config
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.results.exports.grid import FREE, OCCUPIED, Grid, build_grid
from ct_icp_core.slam import Mapper, SavedMap
from ct_icp_ros.runtime.messages import make_header, pose_message
from ct_icp_ros.slam.display import Display, Pace
from ct_icp_ros.slam.run import SlamRun

REPEAT_SECONDS = 30.0
"""Nav2 inflates the whole grid again each time."""


def grid_message(header: Header, grid: Grid) -> OccupancyGrid:
    values = np.full(256, -1, np.int8)
    values[[FREE, OCCUPIED]] = 0, 100
    height, width = grid.image.shape
    info = MapMetaData(
        map_load_time=header.stamp,
        resolution=float(grid.resolution),
        width=width,
        height=height,
        origin=pose_message(yaw_pose(0.0, np.append(grid.origin, 0.0))),
    )
    data = array.array("b", values[grid.image[::-1]].tobytes())
    return OccupancyGrid(header=header, info=info, data=data)


class GridOutput:
    """It is drawn only for a listener. A saved map's is there before any scan."""

    def __init__(self, node: Node, frame: str, config: Config, saved: SavedMap | None) -> None:
        self._display, self._pace = Display(node, OccupancyGrid, "grid"), Pace()
        self._frame, self._config, self._saved = frame, config, saved
        self._drawn: object = None

    def publish(self, run: SlamRun | None, *, final: bool) -> None:
        self._display.repeat(REPEAT_SECONDS)
        source: Mapper | SavedMap | None = self._saved
        version: object = "saved"
        if run and run.scans and run.mount and run.slam.builds_map and run.slam.has_its_frame:
            source, version = run.slam, (run.latest.run_key, run.scans, run.corrections)
        wanted = self._display.watched and (final or self._pace.due)
        if source and wanted and version != self._drawn:
            started, self._drawn = time.monotonic(), version
            grid = build_grid(source.views, self._config, source.world_from_map)
            header = make_header(run.time if run else 0.0, self._frame)
            self._display.publish(grid_message(header, grid))
            self._pace.rest(started)
