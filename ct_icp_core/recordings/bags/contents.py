"""What a bag holds beside the scans: its topics, their QoS, and its tree of frames."""

from contextlib import suppress
from itertools import islice
from typing import Any

import yaml

from ct_icp_core.errors import InputError
from ct_icp_core.recordings.bags.bag import METADATA_ERRORS, Bag, read_metadata
from ct_icp_core.recordings.bags.recording import transform_topics
from ct_icp_core.recordings.bags.storage import absolute_name
from ct_icp_core.recordings.bags.topics import holds_scans
from ct_icp_core.recordings.recording import TF_TYPE, TopicInfo
from ct_icp_core.sensors.messages import deserialize

_TRANSFORM_MESSAGES = 200
_QOS_TEXT = 2**14
"""Characters: the profiles of about forty publishers."""
# Up to Iron, metadata.yaml has rmw's numbers; from Jazzy on, their names.
_POLICIES = {
    "reliability": {1: "reliable", 2: "best_effort"},
    "durability": {1: "transient_local", 2: "volatile"},
}


def bag_topics(bag: Bag) -> list[TopicInfo]:
    qos = _recorded_qos(bag)
    return [
        TopicInfo(topic.name, topic.msgtype, count, holds_scans(topic), qos.get(topic.name, ""))
        for topic, count in sorted(bag.topics.items())
    ]


def bag_frames(bag: Bag) -> dict[str, str]:
    parents = {}
    for topic in transform_topics(bag):
        for message in islice(bag.messages([topic]), min(bag.topics[topic], _TRANSFORM_MESSAGES)):
            with suppress(InputError):
                for link in deserialize(message.cdr, TF_TYPE).transforms:
                    parents[link.child_frame_id.lstrip("/")] = link.header.frame_id.lstrip("/")
    return parents


def _recorded_qos(bag: Bag) -> dict[str, str]:
    qos = {}
    with suppress(*METADATA_ERRORS, yaml.YAMLError, RecursionError):
        metadata = read_metadata(bag.path if bag.path.is_dir() else bag.path.parent)
        for entry in metadata["topics_with_message_count"]:
            topic = entry["topic_metadata"]
            offered = topic["offered_qos_profiles"]
            profiles = yaml.safe_load(offered[:_QOS_TEXT]) if isinstance(offered, str) else offered
            described = dict.fromkeys(map(_describe, profiles or []))
            qos[absolute_name(topic["name"])] = "; ".join(filter(None, described))
    return qos


def _describe(profile: dict[str, Any]) -> str:
    words = []
    for policy, names in _POLICIES.items():
        if (name := names.get(profile[policy], profile[policy])) in names.values():
            words.append(name.replace("_", " "))
    return ", ".join(words)
