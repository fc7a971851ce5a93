"""Finding the cloud topic, and subscribing in the way that its publishers offer."""

import math
import time
from collections.abc import Callable, Mapping, Sequence

from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.topic_endpoint_info import TopicEndpointInfo

from ct_icp_core import InputError
from ct_icp_ros.odometry.taps import Tap
from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.health import Health
from ct_icp_ros.runtime.lookout import Lookout
from ct_icp_ros.runtime.players import UNNAMED, is_player
from ct_icp_ros.runtime.settings import OWN_CLOUDS
from ct_icp_ros.runtime.transport import (
    buffer_advice,
    profile_was_applied,
    receive_buffer_limit,
    silence_advice,
)

CLOUD = "sensor_msgs/msg/PointCloud2"
DEPTH = 50
"""DDS drops without counting, so its queue is deeper than ours."""
SETTLE_SECONDS = 1.0
"""Discovery gets this long to show a second cloud topic before the first counts as the only one."""
BURST_SECONDS = 0.25
"""The same for a topic that appears later: a driver or a player announces its own together."""
WATCH_SECONDS = 0.01
"""A player starts soon after it announces its topics, and DDS keeps nothing for a late listener."""
RECHECK_SECONDS = 4.0
"""A slower driver, or slower discovery, may still show one after the choice."""
PATIENCE_SECONDS = 2.0

_LIVOX = "/CustomMsg"
_PACKETS = ("/VelodyneScan", "/PacketMsg", "/PandarScan", "/UdpFrame", "/RslidarPacket")
_PLUMBING = ("/rosout", "/parameter_events", "/diagnostics")
_MOST_LISTED = 8

Topics = Mapping[str, Sequence[str]]
"""The types of each topic."""


def is_own_cloud(topic: str, topics: Topics) -> bool:
    """Whether it is an output of these nodes, in any namespace."""
    namespace, _, name = topic.rpartition("/")
    return name in OWN_CLOUDS and f"{namespace}/{link.TOPIC}" in topics


def choose_topic(wanted: Sequence[str], published: Topics) -> str:
    """The first of `wanted` that carries clouds, or with none wanted, the only topic that does."""
    clouds = sorted(topic for topic, types in published.items() if CLOUD in types)
    for topic in wanted:
        if topic in clouds:
            return topic
    if not wanted and len(clouds) == 1:
        return clouds[0]
    if not wanted and clouds:
        raise InputError(f"several cloud topics: {', '.join(clouds)}; choose one with topic:=")
    advice = [f"no PointCloud2 is published{f' on {wanted[-1]}' if wanted else ''}"]
    for topic, (kind, *_) in sorted(published.items()):
        if kind.endswith(_LIVOX):
            advice.append(f"{topic} has {kind}: start the Livox driver with xfer_format 0")
        elif kind.endswith(_PACKETS) and not clouds:
            advice.append(f"{topic} has raw packets: start the driver's point cloud node")
        elif topic in wanted:
            advice.append(f"{topic} has {kind}")
    if clouds:
        advice.append(f"set topic:= to one of {', '.join(clouds)}")
    elif len(advice) == 1:
        advice.append(_what_is_there(published))
        advice.append("start the driver or a recording, with the same ROS_DOMAIN_ID")
    raise InputError("; ".join(advice))


def _what_is_there(published: Topics) -> str:
    names = sorted(topic for topic in published if topic not in _PLUMBING)
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return (
        f"the topics are {', '.join(names[:_MOST_LISTED])}{more}"
        if names
        else "nor is anything else"
    )


def foreign_publishers(node: Node, topic: str) -> list[TopicEndpointInfo]:
    """Those of nodes other than `node` and the SLAM node beside it."""
    try:
        publishers = node.get_publishers_info_by_topic(topic)
    except NameValidationException:  # A bridge may announce a name that ROS would refuse.
        return []
    ours = {(node.get_namespace(), name) for name in (node.get_name(), "slam_node")}
    return [end for end in publishers if (end.node_namespace, end.node_name) not in ours]


def reliability_for(publishers: Sequence[TopicEndpointInfo]) -> ReliabilityPolicy:
    """A reliable subscription hears no best-effort publisher; the reverse loses large clouds."""
    reliable = all(end.qos_profile.reliability == ReliabilityPolicy.RELIABLE for end in publishers)
    return ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT


class CloudInput:
    """Hands on serialised clouds. Call `poll` often. Once chosen, the topic stays."""

    def __init__(
        self, node: Node, health: Health, topic: str, depth: int, deliver: Callable[[bytes], None]
    ) -> None:
        self.topic = ""
        self.received = 0
        self.publishers = 0
        self._node, self._health, self._depth, self._deliver = node, health, depth, deliver
        names = [topic] if topic.startswith(("/", "~")) else [topic, f"/{topic}"]
        self._wanted = [node.resolve_topic_name(name) for name in names] if topic else []
        self._taps: dict[tuple[str, ReliabilityPolicy], Tap] = {}
        self._candidates: list[str] = []
        self._replayed = False
        self._news = "", 0
        self._reliability = ReliabilityPolicy.UNKNOWN
        self._buffer_limit = receive_buffer_limit()
        self._recheck_at = math.inf
        self._last_heard = time.monotonic()
        self._settled_at = self._last_heard + SETTLE_SECONDS
        for name in self._wanted:  # Before any publisher, so that its very first cloud finds us.
            for reliability in (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT):
                self._tap(name, reliability)
        self.lookout = Lookout(node, self._look_for_publishers, WATCH_SECONDS, 3 * WATCH_SECONDS)

    @property
    def reliability(self) -> str:
        return self._reliability.name.lower()

    def poll(self) -> None:
        try:
            if not self.topic:
                self._discover()
            elif time.monotonic() > self._recheck_at:
                self._mention_other_topics()
            if self.topic:
                self._follow_publishers()
        except InputError as problem:
            if time.monotonic() > self._last_heard + PATIENCE_SECONDS:
                self._health.warn("input", str(problem))

    def _published(self) -> Topics:
        topics = dict(self._node.get_topic_names_and_types())
        return {
            topic: types
            for topic in topics
            if (topic in self._wanted or not is_own_cloud(topic, topics))
            and (types := [end.topic_type for end in foreign_publishers(self._node, topic)])
        }

    def _cloud_publishers(self, topic: str) -> list[TopicEndpointInfo]:
        ends = self._node.get_publishers_info_by_topic(topic)
        return [end for end in ends if end.topic_type == CLOUD]

    def _look_for_publishers(self) -> None:
        """The quick part of `poll`, which runs far more often while there is no publisher."""
        if self.publishers:
            return
        if self.topic or self._wanted:
            if any(map(self._cloud_publishers, [self.topic] if self.topic else self._wanted)):
                self.poll()
            return
        topics = dict(self._node.get_topic_names_and_types())
        for topic, types in topics.items():
            if CLOUD not in types or topic in self._candidates or is_own_cloud(topic, topics):
                continue
            if ends := [e for e in foreign_publishers(self._node, topic) if e.topic_type == CLOUD]:
                self._candidates.append(topic)
                self._tap(topic, reliability_for(ends))
                self._settled_at = max(self._settled_at, time.monotonic() + BURST_SECONDS)

    def _discover(self) -> None:
        if not self._wanted:
            self._look_for_publishers()
            if time.monotonic() < self._settled_at:
                return
        published = self._published()
        try:
            self.topic = choose_topic(self._wanted, published)
        except InputError:
            if not self._wanted:
                self._close_taps()
                self._candidates = [topic for topic in self._candidates if topic in published]
            raise
        self._last_heard = time.monotonic()
        self._recheck_at = math.inf if self._wanted else self._last_heard + RECHECK_SECONDS

    def _mention_other_topics(self) -> None:
        self._recheck_at = math.inf
        clouds = {topic for topic, types in self._published().items() if CLOUD in types}
        if others := sorted(clouds - {self.topic}):
            self._health.warn(
                "topics",
                f"using {self.topic}, which appeared before {', '.join(others)}; "
                "choose one with topic:=",
            )

    def _follow_publishers(self) -> None:
        publishers = self._cloud_publishers(self.topic)
        before, self.publishers = self.publishers, len(publishers)
        if self.publishers > max(before, 1):  # Said once: all but one of them may be idle or dead.
            self._health.warn(
                "publishers",
                f"{self.publishers} publishers share {self.topic}; "
                "leave it to one sensor or replay",
            )
        if not publishers:
            self._explain_absence()
            return
        if named := [end for end in publishers if end.node_name != UNNAMED]:
            self._replayed = all(map(is_player, named))
        if (reliability := reliability_for(publishers)) != self._reliability:
            self._subscribe(reliability)
        if time.monotonic() > self._last_heard + PATIENCE_SECONDS:
            self._explain_silence()

    def _explain_absence(self) -> None:
        if not self._replayed:
            raise InputError(
                f"{self.topic} has lost its publisher: the driver has stopped, or a replay is over"
            )
        if time.monotonic() > self._last_heard + BURST_SECONDS:
            self._tell(f"the replay of {self.topic} has ended")

    def _explain_silence(self) -> None:
        if self._replayed and self.received:
            self._tell(f"the replay of {self.topic} is paused, or has come to a gap")
            return
        remedy = "the replay may be paused" if self._replayed else "check the sensor"
        advice = "" if self._reliability == ReliabilityPolicy.RELIABLE else silence_advice()
        raise InputError(f"no clouds arrive on {self.topic}; {remedy}{advice and f'; {advice}'}")

    def _tell(self, news: str) -> None:
        """Once, until more clouds have come."""
        if (news, self.received) != self._news:
            self._news = news, self.received
            self._node.get_logger().info(news)

    def _tap(self, topic: str, reliability: ReliabilityPolicy) -> Tap:
        if (topic, reliability) not in self._taps:
            self._taps[topic, reliability] = Tap(self._node, topic, reliability, self._depth)
        return self._taps[topic, reliability]

    def _close_taps(self, but: Tap | None = None) -> None:
        for key in [key for key, tap in self._taps.items() if tap is not but]:
            self._taps.pop(key).close()

    def _subscribe(self, reliability: ReliabilityPolicy) -> None:
        self._reliability = reliability
        tap = self._tap(self.topic, reliability)
        self._close_taps(but=tap)
        self._node.get_logger().info(f"listening to {self.topic} ({self.reliability})")
        tap.open(self._receive)

    def _receive(self, cloud: bytes) -> None:
        self.received += 1
        self._last_heard = time.monotonic()
        at_risk = self._reliability == ReliabilityPolicy.BEST_EFFORT and profile_was_applied()
        if at_risk and (advice := buffer_advice(len(cloud), self._buffer_limit)):
            self._health.warn("buffer", advice)
        self._deliver(cloud)
