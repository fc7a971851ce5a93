"""Listening to a live topic as the odometry node would, for `ct-icp inspect`."""

import os
import time
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import LoggingSeverity
from rclpy.node import Node
from rclpy.topic_endpoint_info import TopicEndpointInfo

from ct_icp_core import Config
from ct_icp_core.inspection import Finding, Heard
from ct_icp_core.inspection.aid_watch import AidWatch
from ct_icp_ros.odometry.aid_input import AidInput
from ct_icp_ros.odometry.cloud_input import DEPTH, PATIENCE_SECONDS, CloudInput, foreign_publishers
from ct_icp_ros.runtime.health import Health
from ct_icp_ros.runtime.node import init_ros
from ct_icp_ros.runtime.settings import NodeSettings, resolve
from ct_icp_ros.runtime.transport import large_cloud_transport
from ct_icp_ros.tf.tree import TransformTree

POLL_SECONDS = 0.1


class _Findings(Health):
    """Collects what a node would log."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.by_kind: dict[str, Finding] = {}

    def warn(self, kind: str, text: str, *, error: bool = False, once: bool = False) -> None:
        self.by_kind[kind] = Finding(kind, text, error or kind == "input")


def listen(
    topic: str, seconds: float, deliver: Callable[[bytes], None], aids: AidWatch | None = None
) -> Heard:
    """Hand on the clouds of `topic`, or of the only cloud topic, for `seconds` after the first.

    A topic that is missing or silent is a finding. Ctrl-C ends the listening early.
    """
    resolve(NodeSettings, {"topic": topic})
    with large_cloud_transport():
        init_ros([])
        node = Node(f"ct_icp_inspect_{os.getpid()}", start_parameter_services=False)
    try:
        return _listen(node, topic, seconds, deliver, aids or AidWatch(Config()))
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


def _listen(
    node: Node, topic: str, seconds: float, deliver: Callable[[bytes], None], aids: AidWatch
) -> Heard:
    node.get_logger().set_level(LoggingSeverity.ERROR)
    findings, tree = _Findings(node), TransformTree()
    for static in (True, False):
        tree.listen(node, static=static)
    samples = AidInput(node, aids.wants, aids.take)

    def receive(cloud: bytes) -> None:
        aids.cloud_topic = clouds.topic
        deliver(cloud)

    clouds: CloudInput = CloudInput(node, findings, topic, DEPTH, receive)
    node.create_timer(POLL_SECONDS, clouds.poll)
    node.create_timer(POLL_SECONDS, lambda: samples.poll(starting=True))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS + max(seconds, PATIENCE_SECONDS)
        while not clouds.received and time.monotonic() < deadline:
            executor.spin_once()
        if clouds.received:
            findings.by_kind.pop("input", None)
            deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            executor.spin_once()
    except KeyboardInterrupt:
        pass

    publishers = foreign_publishers(node, clouds.topic) if clouds.topic else []
    return Heard(
        topic=clouds.topic,
        topics={
            name: ends[0].topic_type
            for name, _ in node.get_topic_names_and_types()
            if (ends := foreign_publishers(node, name))
        },
        qos=[_describe(publisher) for publisher in publishers],
        parents=tree.parents(),
        findings=list(findings.by_kind.values()),
    )


def _describe(publisher: TopicEndpointInfo) -> str:
    qos = publisher.qos_profile
    words = [policy.name.lower().replace("_", " ") for policy in (qos.reliability, qos.durability)]
    depth = [f"depth {qos.depth}"] if qos.depth else []  # Fast DDS does not tell it.
    name = f"{publisher.node_namespace.rstrip('/')}/{publisher.node_name}"
    return f"{name}: {', '.join(words + depth)}"
