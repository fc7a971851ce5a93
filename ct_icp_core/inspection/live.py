"""Inspecting a live topic, through a listener that the ROS side provides."""

import time
from collections.abc import Callable
from contextlib import suppress

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.inspection.aid_watch import AidWatch
from ct_icp_core.inspection.findings import Heard
from ct_icp_core.inspection.report import Report, StreamReport, tree_facts
from ct_icp_core.inspection.watch import StreamWatch
from ct_icp_core.sensors.messages import CLOUD_TYPE, LINK_TOPIC, Message, deserialize_cloud

Listener = Callable[[Callable[[bytes], None]], Heard]
"""Hands each serialised cloud to its argument for a while."""


def inspect_live(listen: Listener, config: Config, aids: AidWatch | None = None) -> Report:
    """`aids` is the watch that `listen` hands the other sensors' messages to."""
    watch, aids = StreamWatch(config), aids or AidWatch(config)
    first = last = 0.0

    def deliver(message: bytes) -> None:
        nonlocal first, last
        last = time.monotonic()
        first = first or last
        aids.follow(watch.read(Message("", CLOUD_TYPE, message)))

    with suppress(InputError):
        deserialize_cloud(b"")  # The first call is slow enough to lose clouds.
    heard = listen(deliver)
    watch.flush()
    report = Report("Live ROS 2 topics", dict(sorted(heard.topics.items())), [], heard.findings)
    if heard.topic:
        pace = f", arriving at {(watch.clouds - 1) / (last - first):.1f} Hz" if last > first else ""
        facts = {"clouds": f"{watch.clouds:,}{pace}", **watch.facts()}
        facts.update(tree_facts(watch.frame, heard.parents), QoS="; ".join(heard.qos) or "unknown")
        # Discovery tells of a node's topics one by one, so any of ours will do.
        if any(n.startswith("/ct_icp/") or n.endswith(f"/{LINK_TOPIC}") for n in heard.topics):
            facts.pop("for the nodes", None)  # They run already, and part of the tree is theirs.
        findings = watch.findings() + aids.findings()
        stream = StreamReport(
            heard.topic, watch.clouds, watch.scans, facts | aids.facts(), findings
        )
        report.streams.append(stream)
    return report
