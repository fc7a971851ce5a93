"""A bag as a stream of scans, or of messages to publish again."""

import logging
from collections.abc import Iterator

from ct_icp_core.cloud import CloudDecoder
from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.bags.bag import Bag
from ct_icp_core.recordings.bags.topics import cloud_topics, only_cloud_topic
from ct_icp_core.recordings.messages import deserialize_cloud
from ct_icp_core.recordings.recording import TF_TYPE, RawMessage, Recording
from ct_icp_core.scan import Scan


class BagRecording(Recording):
    def __init__(self, bag: Bag, config: Config, topic: str | None) -> None:
        self._bag = bag
        self._topic = only_cloud_topic(bag, topic)
        self._decoder = CloudDecoder(config)
        super().__init__(f"{self._topic.name} in {bag.path}")

    def __len__(self) -> int:
        return self._bag.topics[self._topic]

    def __iter__(self) -> Iterator[Scan]:
        self._skipped.clear()
        for message in self._bag.messages([self._topic]):
            try:
                scan = self._decoder.decode(deserialize_cloud(message.cdr))
            except InputError as error:
                self._skip(error)
                continue
            for note in self._decoder.take_notes():
                (self._warnings if note.warning else self.notes).append(note.text)
            yield scan

    @property
    def warnings(self) -> list[str]:
        return self._bag.warnings + super().warnings


def replay_bag(bag: Bag, topic: str | None) -> Iterator[RawMessage]:
    transforms = [t for t in bag.topics if t.msgtype == TF_TYPE and t.name in ("/tf", "/tf_static")]
    topics = cloud_topics(bag, topic) + transforms
    for warning in bag.warnings:
        logging.getLogger(__name__).warning("warning: %s", warning)
    return (message for message in bag.messages(topics) if message.cdr)
