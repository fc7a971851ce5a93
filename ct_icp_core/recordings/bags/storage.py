"""One file of a bag: read through its index, or record by record where that fails."""

import bz2
import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame
import zstandard

from ct_icp_core.errors import InputError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LARGEST_CHUNK = 2**29
"""Bytes. Bounds what a damaged length can make us read."""
_BLOCK = 2**20
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
}
_log = logging.getLogger(__name__)


class Topic(NamedTuple):
    name: str
    msgtype: str
    """As ROS 2 spells it."""
    ros1: bool = False
    """Its messages are serialised the ROS 1 way."""

    @classmethod
    def of(cls, name: str, msgtype: str, ros1: bool = False) -> "Topic":
        package, *_, kind = msgtype.split("/") if "/" in msgtype else ("", msgtype)
        if (package, kind) == ("tf", "tfMessage"):
            package, kind = "tf2_msgs", "TFMessage"
        return cls(absolute_name(name), f"{package}/msg/{kind}", ros1)


class Record(NamedTuple):
    topic: Topic
    time_ns: int
    data: bytes


def absolute_name(topic: str) -> str:
    return "/" + topic.strip("/")


def decompress(compression: str, data: bytes) -> bytes:
    """As much as `data` holds, even if its end is missing, up to `LARGEST_CHUNK`."""
    if compression in ("", "none"):
        return data
    unpacked = bytearray()
    for block in _blocks(compression, data):
        unpacked += block
        if len(unpacked) >= LARGEST_CHUNK:
            break
    return bytes(unpacked)


def _blocks(compression: str, data: bytes) -> Iterator[bytes]:
    if compression == "zstd":
        yield from zstandard.ZstdDecompressor().read_to_iter(data, write_size=_BLOCK)
        return
    decompressor = _DECOMPRESSORS[compression]()
    while not decompressor.eof and (block := decompressor.decompress(data, _BLOCK)):
        data = b""
        yield block


class Storage(ABC):
    """The libraries below report damage with every kind of exception, so all are caught here."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path = path
        self._warn = warn

    def topics(self) -> Counter[Topic]:
        """The number of messages on each topic."""
        try:
            return self._indexed_topics()
        except Exception:
            _log.debug("no usable index in %s", self.path, exc_info=True)
        topics = Counter(record.topic for record in self._salvage())
        if not topics:
            raise InputError(f"{self.path.name} is damaged or empty, and no message can be read")
        return topics

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        last_time = -1
        try:
            for record in self._indexed_records(topics):
                last_time = record.time_ns
                yield record
        except Exception:
            _log.debug("the index of %s failed", self.path, exc_info=True)
            for record in self._salvage():
                if record.topic in topics and record.time_ns > last_time:
                    yield record

    def _salvage(self) -> Iterator[Record]:
        try:
            yield from self._scan()
        except Exception:
            self._report_damage()

    def _report_damage(self) -> None:
        _log.debug("damage in %s", self.path, exc_info=True)
        self._warn(f"{self.path.name} is cut short or damaged; what can be read of it is used")

    @abstractmethod
    def _indexed_topics(self) -> Counter[Topic]: ...

    @abstractmethod
    def _indexed_records(self, topics: Collection[Topic]) -> Iterator[Record]:
        """In the order of their times."""

    @abstractmethod
    def _scan(self) -> Iterator[Record]:
        """Every record in the order of writing, relying on no index. Raises at a cut."""
