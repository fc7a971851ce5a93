"""Every format becomes PointCloud2, so that all share one decoder and can be published."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.recording import CLOUD_TYPE, RawMessage, Recording
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.messages import Message, serialize_cloud, stamp_ns

CloudReader = Callable[[], Any]
"""Reads one PointCloud2, or raises `InputError`."""
Wanted = Callable[[str, str], bool]
"""From a topic's name and type, whether to read it."""


def choose_source(path: Path, names: Collection[str], wanted: str | None) -> str:
    """One of the sensors of a recording that has no topics of its own. A lone one needs no name."""
    name = "/" + (wanted or "").strip("/")
    if len(names) > 1 and name not in names:
        listed = " or ".join(list(names)[:12])
        raise InputError(f"{path} holds several sensors; set --topic to {listed}")
    return name if name in names else next(iter(names))


class CloudRecording(Recording):
    def __init__(self, description: str, config: Config, topic: str = "/points") -> None:
        super().__init__(description)
        self.topic = topic
        self.config = config
        """The settings with which a `CloudDecoder` reads `clouds()` rightly."""
        self._times_are_known = False

    @abstractmethod
    def _readers(self) -> Iterator[CloudReader]:
        """One per cloud, so that a bad cloud does not end the iteration."""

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
        for read in self._readers():
            try:
                content = read()
            except InputError as error:
                content = error
            yield Message(self.topic, CLOUD_TYPE, content)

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

    def messages(self, topic: str | None) -> Iterator[RawMessage]:
        """The clouds, ready to be published on `topic` or else on their own."""
        for cloud in self.clouds():
            yield RawMessage(
                topic or self.topic, CLOUD_TYPE, stamp_ns(cloud), serialize_cloud(cloud)
            )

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
