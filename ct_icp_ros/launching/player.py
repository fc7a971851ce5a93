"""Publishes a recording, where `ros2 bag play` is not installed."""

import os
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from itertools import chain

import rclpy
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ct_icp_core.recordings import RawMessage
from ct_icp_ros.odometry import aid_input
from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.messages import latched
from ct_icp_ros.runtime.stopping import StopRequest
from ct_icp_ros.runtime.transport import large_cloud_transport
from ct_icp_ros.tf import tree

DEPTH = 20
CLOCK_SECONDS = 0.02
LOOK_AHEAD_CLOUDS = 8
MATCHING_SECONDS = 0.5
"""Given to the other subscribers once the first is there."""
DELIVERY_SECONDS = 10
LONGEST_WAIT_SECONDS = 600.0
"""A longer gap in a recording is a step of its clock, and is not waited out."""


def _is_cloud(message: RawMessage) -> bool:
    return message.msgtype.endswith("/PointCloud2")


def holds_our_transforms(topics: Collection[str]) -> bool:
    return "/tf" in topics and any(topic.endswith(f"/{link.TOPIC}") for topic in topics)


def _opening(messages: Iterator[RawMessage]) -> list[RawMessage]:
    """Enough of the start to show every cloud topic, so that all are announced together."""
    opening, clouds = [], 0
    for message in messages:
        opening.append(message)
        clouds += _is_cloud(message)
        if clouds == LOOK_AHEAD_CLOUDS:
            break
    return opening


class Player:
    def __init__(self, node: Node, rate: float, stop: StopRequest | None = None) -> None:
        self.clouds = 0
        self._node, self._rate, self._stop = node, rate, stop
        self._publishers: dict[str, Publisher] = {}
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._position: tuple[float, int] | None = None

    def publisher(self, message: RawMessage) -> Publisher:
        if message.topic not in self._publishers:
            kind, depth = (PointCloud2, DEPTH) if _is_cloud(message) else (TFMessage, tree.DEPTH)
            if message.msgtype in aid_input.TYPES:
                kind, depth = aid_input.TYPES[message.msgtype], aid_input.DEPTH
            qos = latched(depth) if message.topic == "/tf_static" else depth
            self._publishers[message.topic] = self._node.create_publisher(kind, message.topic, qos)
        return self._publishers[message.topic]

    def await_subscriber(self, opening: list[RawMessage], seconds: float) -> bool:
        publishers = [(self.publisher(message), _is_cloud(message)) for message in opening]
        clouds = {publisher for publisher, is_cloud in publishers if is_cloud}
        deadline = time.monotonic() + seconds
        while not any(publisher.get_subscription_count() for publisher in clouds):
            if time.monotonic() >= deadline:
                return False
            self._sleep(0.05)
        time.sleep(MATCHING_SECONDS)
        return True

    def play(self, messages: Iterable[RawMessage]) -> None:
        for message in messages:
            if message.topic != "/tf_static":  # It may be far older than the rest.
                self._advance_to(message.time_ns)
            self.publisher(message).publish(message.cdr)
            self.clouds += _is_cloud(message)

    def await_delivery(self) -> None:
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=DELIVERY_SECONDS))

    def _advance_to(self, time_ns: int) -> None:
        """Run /clock up to `time_ns`. After a stall, carry on from now rather than in a burst."""
        now = time.monotonic()
        last_due, last_ns = self._position or (now, time_ns)
        gap = (time_ns - last_ns) / 1e9
        due = max(last_due + (gap if 0 < gap < LONGEST_WAIT_SECONDS else 0) / self._rate, now - 0.2)
        self._position = due, time_ns
        while (remaining := due - time.monotonic()) > CLOCK_SECONDS:
            self._tick(max(last_ns, time_ns - round(remaining * self._rate * 1e9)))
            self._sleep(CLOCK_SECONDS)
        self._sleep(max(remaining, 0.0))
        self._tick(time_ns)

    def _sleep(self, seconds: float) -> None:
        time.sleep(seconds)
        if self._stop:
            self._stop.check_launcher()
            if self._stop.is_due():
                raise KeyboardInterrupt

    def _tick(self, time_ns: int) -> None:
        self._clock.publish(Clock(clock=Time(nanoseconds=max(time_ns, 0)).to_msg()))


def play(
    messages: Iterable[RawMessage], rate: float, wait: float, stop: StopRequest | None = None
) -> int:
    """Publish `messages` at `rate` times their own pace, and return the number of clouds."""
    rest = iter(messages)
    opening = _opening(rest)
    with large_cloud_transport():
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        node = Node(f"ct_icp_play_{os.getpid()}", start_parameter_services=False)
    player = Player(node, rate, stop)
    try:
        if not player.await_subscriber(opening, wait) and wait:
            print("Nobody subscribes to the clouds yet; playing anyway.", file=sys.stderr)
        player.play(chain(opening, rest))
        player.await_delivery()
    except KeyboardInterrupt:
        pass
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    return player.clouds
