"""A robot on a private loopback domain: its sensors' drivers, and the odometry node's listeners."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Imu, PointCloud2
from std_msgs.msg import Float32MultiArray
from tf2_msgs.msg import TFMessage

from ct_icp_core.sensors.messages import CLOUD_TYPE, LINK_TOPIC, RawMessage

_DEPTH = 100
_MOST_UNANSWERED = 10
_PATIENCE_SECONDS = 60.0


def loopback(domain: int) -> dict[str, str]:
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_DOMAIN_ID": str(domain), "ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


class Robot:
    def __init__(self, node: Node) -> None:
        self.poses = self._clouds = 0
        self._node = node
        self._drivers: dict[str, Publisher] = {}
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        for kind, topic in ((TFMessage, "/tf"), (Float32MultiArray, f"/ct_icp/{LINK_TOPIC}")):
            node.create_subscription(kind, topic, lambda _: None, _DEPTH, raw=True)
        node.create_subscription(Odometry, "/ct_icp/odometry", self._count, _DEPTH, raw=True)

    def await_node(self) -> None:
        """Until its first diagnostics, by when its start is over."""
        heard: list[bytes] = []
        subscription = self._node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda message: heard.append(message), 1, raw=True
        )
        self._wait_for(lambda: bool(heard))
        self._node.destroy_subscription(subscription)

    def start_drivers(self, messages: Sequence[RawMessage]) -> None:
        """They stay silent until `play`."""
        for topic, msgtype in {message.topic: message.msgtype for message in messages}.items():
            kind = PointCloud2 if msgtype == CLOUD_TYPE else Imu
            self._drivers[topic] = self._node.create_publisher(kind, topic, _DEPTH)
        self._wait_for(lambda: all(d.get_subscription_count() for d in self._drivers.values()))

    def play(self, messages: Sequence[RawMessage]) -> None:
        """At their own pace, unless the node would drop clouds. Ends with the last pose."""
        started = time.monotonic()
        for message in messages:
            self.listen(started + (message.time_ns - messages[0].time_ns) / 1e9 - time.monotonic())
            self._drivers[message.topic].publish(message.cdr)
            self._clouds += message.msgtype == CLOUD_TYPE
            self._wait_for(lambda: self._clouds - self.poses < _MOST_UNANSWERED)
        self._wait_for(lambda: self.poses >= self._clouds)

    def listen(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(left)

    def _count(self, _: bytes) -> None:
        self.poses += 1

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("the odometry node does not answer")
            self.listen(0.02)


@contextmanager
def open_robot(domain: int) -> Iterator[Robot]:
    os.environ.update(loopback(domain))
    context = rclpy.Context()
    rclpy.init(args=[], context=context, domain_id=domain)
    node = Node("robot", context=context)
    try:
        yield Robot(node)
    finally:
        node.destroy_node()
        context.shutdown()
