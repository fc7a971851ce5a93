"""Odometry at the IMU's rate, built only while someone listens."""

from contextlib import suppress
from math import inf

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node

from ct_icp_core import InputError
from ct_icp_core.odometry.inertial.lookahead import LONGEST_GUIDED, Lookahead
from ct_icp_core.odometry.inertial.series import Series
from ct_icp_core.pipeline import Message
from ct_icp_core.sensors.aids import imu_sample
from ct_icp_core.sensors.mounts import Mount
from ct_icp_ros.odometry.output import serialized_odometry


class FastOutput:
    """The worker calls `start_from`. The executor does the rest, so that no scan delays it."""

    def __init__(self, node: Node, odom_frame: str) -> None:
        self.is_heard = False
        self._odom_frame = odom_frame
        self._publisher = node.create_publisher(Odometry, "odometry_fast", 100)
        self._samples = Series(7)
        self._start: tuple[Lookahead, Mount] | None = None
        self._stamp = -inf

    def poll(self) -> None:
        self.is_heard = bool(self._publisher.get_subscription_count())

    def restart(self) -> None:
        self._start, self._stamp = None, -inf

    def start_from(self, lookahead: Lookahead, mount: Mount) -> None:
        self._start = lookahead, mount

    def take(self, imu: Message) -> None:
        if not self.is_heard:
            return
        with suppress(InputError):
            self._samples.add(np.array([imu_sample(imu)[1]]))
        self._samples.forget_before(self._samples.newest - 2 * LONGEST_GUIDED)
        if (start := self._start) is None:
            return
        pose = start[0].at(self._samples.rows)
        if pose and pose.end_time > self._stamp:
            self._stamp = pose.end_time
            self._publisher.publish(serialized_odometry(pose, start[1], self._odom_frame))
