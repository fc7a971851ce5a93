"""A bag as a stream of scans, or of messages to publish again."""

import logging
from collections.abc import Iterator
from functools import partial

from ct_icp_core.config import Config
from ct_icp_core.recordings.bags.bag import Bag
from ct_icp_core.recordings.bags.storage import Topic
from ct_icp_core.recordings.bags.topics import cloud_topics, only_cloud_topic
from ct_icp_core.recordings.cloud_recording import (
    CloudReader,
    CloudRecording,
    Wanted,
    is_replayed,
    is_transform,
)
from ct_icp_core.recordings.recording import RawMessage
from ct_icp_core.sensors.messages import LINK_TOPIC, Message, deserialize_cloud


class BagRecording(CloudRecording):
    def __init__(self, bag: Bag, config: Config, topic: str | None) -> None:
        self._bag = bag
        self._topic = only_cloud_topic(bag, topic)
        super().__init__(f"{self._topic.name} in {bag.path}", config, self._topic.name)

    def __len__(self) -> int:
        return self._bag.topics[self._topic]

    def _readers(self) -> Iterator[CloudReader]:
        return (partial(deserialize_cloud, m.cdr) for m in self._bag.messages([self._topic]))

    def stream(self, wanted: Wanted = lambda *_: False) -> Iterator[Message]:
        for raw in self._bag.messages([self._topic, *self._others(wanted)]):
            yield Message(raw.topic, raw.msgtype, raw.cdr)

    def _others(self, wanted: Wanted) -> list[Topic]:
        return [t for t, count in self._bag.topics.items() if count and wanted(t.name, t.msgtype)]

    @property
    def warnings(self) -> list[str]:
        return self._bag.warnings + super().warnings


def transform_topics(bag: Bag) -> list[Topic]:
    return [t for t in bag.topics if is_transform(t.name, t.msgtype)]


def replayed_in(bag: Bag) -> Wanted:
    """Not the odometry that our own nodes published while it was recorded."""
    names = (topic.name.rpartition("/") for topic in bag.topics)
    ours = {f"{namespace}/odometry" for namespace, _, name in names if name == LINK_TOPIC}
    return lambda topic, msgtype: is_replayed(topic, msgtype) and topic not in ours


def replay_bag(bag: Bag, topic: str | None, wanted: Wanted = is_transform) -> Iterator[RawMessage]:
    """For a bag of PointCloud2, whose messages pass unchanged."""
    topics = cloud_topics(bag, topic) + [t for t in bag.topics if wanted(t.name, t.msgtype)]
    for warning in bag.warnings:
        logging.getLogger(__name__).warning("warning: %s", warning)
    return (message for message in bag.messages(topics) if message.cdr)
