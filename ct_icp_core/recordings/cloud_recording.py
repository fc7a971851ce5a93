"""Every format becomes PointCloud2, so that all share one decoder and can be published."""

import heapq
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, islice
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.recording import CLOUD_TYPE, TF_TYPE, RawMessage, Recording
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.aids import IMU_TYPE, may_be_wheels
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.fixes import may_be_a_receiver
from ct_icp_core.sensors.messages import Message, serialize_cloud, stamp_ns

CloudReader = Callable[[], Any]
"""Reads one PointCloud2, or raises `InputError`."""
Wanted = Callable[[str, str], bool]
"""From a topic's name and type, whether to read it."""
_SWEEP_NS = 150_000_000
"""A cloud comes this long after its stamp, so after the other sensors' samples of its sweep."""


def choose_source(path: Path, names: Collection[str], wanted: str | None) -> str:
    """One of the sensors of a recording that has no topics of its own. A lone one needs no name."""
    name = "/" + (wanted or "").strip("/")
    if len(names) > 1 and name not in names:
        listed = " or ".join(list(names)[:12])
        raise InputError(f"{path} holds several sensors; set --topic to {listed}")
    return name if name in names else next(iter(names))


def is_transform(topic: str, msgtype: str) -> bool:
    return msgtype == TF_TYPE and topic in ("/tf", "/tf_static")


def is_replayed(topic: str, msgtype: str) -> bool:
    """Whether the nodes may have a use for a topic that holds no scans."""
    kinds = is_transform, may_be_wheels, may_be_a_receiver
    return msgtype == IMU_TYPE or any(is_kind(topic, msgtype) for is_kind in kinds)


def _cloud_or_error(read: CloudReader) -> Any:
    try:
        return read()
    except InputError as error:
        return error


class CloudRecording(Recording):
    _keeps_arrivals = False
    """The recording says when each message came."""

    def __init__(self, description: str, config: Config, topic: str = "/points") -> None:
        super().__init__(description)
        self.topic = topic
        self.config = config
        """The settings with which a `CloudDecoder` reads `clouds()` rightly."""
        self._times_are_known = False

    @abstractmethod
    def _readers(self) -> Iterator[CloudReader]:
        """One per cloud, so that a bad cloud does not end the iteration."""

    def _beside(self, wanted: Wanted) -> Iterator[RawMessage]:
        """The `wanted` messages of the format's other sensors, in order of time."""
        return iter(())

    def _due(self, cloud: Any) -> int:
        """When a cloud that has just been read comes, among the messages beside it."""
        return 0 if isinstance(cloud, InputError) else stamp_ns(cloud) + _SWEEP_NS

    def clouds(self) -> Iterator[Any]:
        """Each cloud that can be read, as a PointCloud2 of `rosbags`."""
        self._skipped.clear()
        for message in self.stream():
            try:
                cloud = message.opened()
            except InputError as error:
                self._skip(error)
            else:
                yield cloud

    def stream(self, wanted: Wanted = lambda *_: False) -> Iterator[Message]:
        """For the pipeline: each cloud, readable or not, among the other `wanted` topics."""
        clouds = (
            (self._due(cloud), Message(self.topic, CLOUD_TYPE, cloud))
            for cloud in map(_cloud_or_error, self._readers())
        )
        others = ((m.time_ns, Message(m.topic, m.msgtype, m.cdr)) for m in self._beside(wanted))
        return (message for _, message in heapq.merge(others, clouds, key=itemgetter(0)))

    def take_notes(self, notes: Iterable[str]) -> None:
        """Add what a decoder found out, but for point times that the format itself gives."""
        for note in notes:
            known = self._times_are_known and note.startswith("point times")
            if not known and note not in self.notes:
                self.notes.append(note)

    def __iter__(self) -> Iterator[Scan]:
        decoder = CloudDecoder(self.config)
        for cloud in self.clouds():
            try:
                scan = decoder.decode(cloud)
            except InputError as error:
                self._skip(error)
                continue
            for note in decoder.take_notes():
                if note.warning:
                    self._warn(note.text)
                else:
                    self.take_notes([note.text])
            yield scan

    def messages(self, topic: str | None, wanted: Wanted = is_transform) -> Iterator[RawMessage]:
        """The clouds, ready to be published on `topic` or else on their own, among the rest."""
        others = (message for message in self._beside(wanted) if message.cdr)
        first = list(islice(others, 1))
        due = self._due if first or self._keeps_arrivals else stamp_ns
        name = topic or self._cloud_topic()
        clouds = (RawMessage(name, CLOUD_TYPE, due(c), serialize_cloud(c)) for c in self.clouds())
        yield from heapq.merge(chain(first, others), clouds, key=attrgetter("time_ns"))

    def _cloud_topic(self) -> str:
        return self.topic

    def _fix_times(self, source: str | None) -> None:
        """The format says how times are kept: as seconds since the stamp in `time`, or not at all.

        The settings for a driver's time field then do not apply; `point_times` still does.
        """
        if self.config.point_times != "auto":
            return
        known = {"time_field": "", "time_unit": "s", "time_reference": "relative"}
        self.config = self.config.model_copy(update=known if source else {"point_times": "none"})
        self.notes.append(f"point times: {source or 'none, scans are rigid'}")
        self._times_are_known = True
