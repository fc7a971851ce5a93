"""map -> odom, kept fresh on the executor's thread however long a loop takes to close."""

from collections import deque
from time import monotonic

import numpy as np
from rclpy.node import Node

from ct_icp_core.geometry import inverse
from ct_icp_ros.runtime.frames import Mount
from ct_icp_ros.runtime.health import Health
from ct_icp_ros.runtime.link import Update
from ct_icp_ros.runtime.settings import SlamNodeSettings
from ct_icp_ros.tf.tree import Broadcaster, TransformTree

RECENT_SCANS = 20
"""How many scans another node's odom -> base may lag behind."""
WELCOME_SECONDS = 1.0
"""For how long an unchanged transform is repeated to a new listener of a replay."""


class MapTransform:
    def __init__(self, node: Node, health: Health, settings: SlamNodeSettings) -> None:
        self._node, self._health, self._settings = node, health, settings
        self._tf = Broadcaster(node)
        self._tree: TransformTree | None = None
        self._latest: Update | None = None
        self._recent: deque[tuple[float, np.ndarray, Mount]] = deque(maxlen=RECENT_SCANS)
        self._correction: tuple[tuple[str, int], np.ndarray | None, np.ndarray | None]
        self._correction = ("", 0), None, None
        self._sent = -np.inf, np.eye(4)
        self._listeners, self._repeat_until = 0, 0.0

    def correct(
        self,
        run_key: tuple[str, int],
        map_from_odom: np.ndarray | None,
        world_from_map: np.ndarray | None = None,
    ) -> None:
        """Take `Mapper.map_from_odom`, from any thread. With None, nothing is published.

        `world_from_map` is the `Mapper`'s: a levelled frame, or that of a saved map.
        """
        correction = None if map_from_odom is None else map_from_odom.copy()
        self._correction = run_key, correction, world_from_map

    def observe(self, update: Update) -> None:
        if self._tree is None and not update.owns_odom:
            self._tree = TransformTree()
            for static in (True, False):
                self._tree.listen(self._node, static=static)
        if self._latest and self._latest.run_key != update.run_key:
            self._recent.clear()
            self._sent = -np.inf, np.eye(4)
            if self._tree:
                self._tree.forget_history()
        self._latest = update
        if update.scan and update.mount:
            self._recent.append((update.scan.end_time, update.scan.end, update.mount))
            if update.owns_odom:  # RViz drops a scan that comes before its transforms.
                self.publish()

    def publish(self) -> None:
        if self._latest is None or not self._recent:
            return
        pose = self._map_from_odom(self._latest)
        if pose is None:
            return
        sent_time, sent_pose = self._sent
        time = max(self._recent[-1][0] + self._settings.transform_tolerance, sent_time)
        if time == sent_time and not np.array_equal(pose, sent_pose):
            time += 1e-5  # Two values under one stamp would be ambiguous.
        if time == sent_time and not self._is_repeat_wanted():
            return
        if sent_time == -np.inf and self._latest.owns_odom:  # To cover the scan's own time too.
            self._send(self._recent[-1][0], self._latest.odom_frame, pose)
        self._sent = time, pose
        self._send(time, self._latest.odom_frame, pose)

    def _send(self, time: float, odom_frame: str, pose: np.ndarray) -> None:
        self._tf.send_pose(time, self._settings.map_frame, odom_frame, pose)

    def _is_repeat_wanted(self) -> bool:
        """Listeners may hear the next replay's clock before we do, and a repeat would be stale."""
        before, self._listeners = self._listeners, self._tf.listeners
        if self._listeners > before:
            self._repeat_until = monotonic() + WELCOME_SECONDS
        return not self._tf.may_rewind or monotonic() < self._repeat_until

    def _map_from_odom(self, update: Update) -> np.ndarray | None:
        run_key, correction, world_from_map = self._correction
        if run_key != update.run_key:
            correction, world_from_map = None if self._settings.map else np.eye(4), None
        if correction is None:
            return None
        for time, sensor_pose, mount in reversed(self._recent):
            world = mount.world_from_origin if world_from_map is None else world_from_map
            if update.owns_odom or self._tree is None:
                return world @ correction @ inverse(mount.world_from_origin)
            odom_from_base = self._tree.lookup(update.odom_frame, mount.base_frame, time)
            if odom_from_base is not None:
                odom_from_sensor = odom_from_base @ mount.base_from_sensor
                return world @ correction @ sensor_pose @ inverse(odom_from_sensor)
        if len(self._recent) == RECENT_SCANS:
            self._health.warn(
                "wheels",
                f"no transform from '{update.odom_frame}' to '{mount.base_frame}' at the scans' "
                "times; publish it on their clock, or set publish_odom_tf:=true",
            )
        return None
