"""A bag as a whole: its files in order, compressed or not."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from operator import index
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import zstandard

from ct_icp_core.errors import InputError
from ct_icp_core.files.yaml_files import read_yaml
from ct_icp_core.recordings.bags.storage import ZSTD_MAGIC, Record, Storage, Topic, decompress
from ct_icp_core.recordings.clouds.names import natural_order
from ct_icp_core.recordings.recording import RawMessage
from ct_icp_core.sensors.messages import ros1_to_cdr

_PART = re.compile(r".+\.(bag(\.active)?|(db3|mcap)(\.zstd)?)", re.IGNORECASE)
METADATA_ERRORS = (InputError, ValueError, LookupError, TypeError, AttributeError)


def is_bag(path: Path) -> bool:
    return bool(_parts_in(path) if path.is_dir() else _PART.fullmatch(path.name))


def read_metadata(folder: Path) -> Any:
    """Raises one of `METADATA_ERRORS`, as may any use of the result."""
    return read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]


class Bag:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._parts = _parts_in(path) if path.is_dir() else [path]
        announced = self._read_metadata() if path.is_dir() else None
        if len({re.sub(r"\..*|[\W\d_]", "", part.name) for part in self._parts}) > 1:
            names = ", ".join(part.name for part in self._parts[:4])
            raise InputError(f"{path} holds unrelated bags ({names}); give one of the files")
        # The files know best, but asking compressed ones would mean unpacking them twice.
        compressed = any(part.suffix == ".zstd" for part in self._parts)
        self.topics = announced if announced and compressed else self._count_topics()

    def messages(self, topics: Collection[Topic]) -> Iterator[RawMessage]:
        """As ROS 2 serialises them. Of ROS 1's types, only the standard ones are converted."""
        return map(_as_ros2, self.records(topics))

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        for part in self._parts:
            try:
                with self._open(part) as storage:
                    yield from map(_decompressed, storage.records(topics))
            except InputError as error:
                self._warn(str(error))

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def _read_metadata(self) -> Counter[Topic] | None:
        """Check the files against metadata.yaml, and return its topics if they are all there."""
        if any(".bag" in part.suffixes for part in self._parts):
            return None
        try:
            metadata = read_metadata(self.path)
            listed = [self.path / Path(name).name for name in metadata["relative_file_paths"]]
            topics: Counter[Topic] = Counter()
            for entry in metadata["topics_with_message_count"]:
                topic = Topic.of(entry["topic_metadata"]["name"], entry["topic_metadata"]["type"])
                topics[topic] += max(0, index(entry["message_count"]))
        except METADATA_ERRORS as error:
            known = isinstance(error, InputError)
            cause = str(error).rpartition("; ")[0] if known else "it lacks what rosbag2 writes"
            cause = cause.replace(str(self.path / "metadata.yaml"), "the file")
            self._warn(
                f"{self.path} has no usable metadata.yaml ({cause}); "
                "its files are read in name order"
            )
            return None
        self._parts = [part for part in listed if part.is_file()] or self._parts
        if missing := [part.name for part in listed if not part.is_file()]:
            self._warn(f"metadata.yaml lists files that are missing: {', '.join(missing)}")
        return None if missing else topics

    def _count_topics(self) -> Counter[Topic]:
        topics: Counter[Topic] = Counter()
        errors = []
        for part in list(self._parts):
            try:
                with self._open(part) as storage:
                    topics.update(storage.topics())
            except InputError as error:
                errors.append(error)
                self._parts.remove(part)
                self._warn(str(error))
        if not self._parts:
            raise InputError(f"{errors[0]}; check the file, or copy or record it again")
        return topics

    @contextmanager
    def _open(self, part: Path) -> Iterator[Storage]:
        try:
            if _first_bytes(part).startswith(ZSTD_MAGIC):
                with TemporaryDirectory(prefix="ct_icp_") as folder:
                    unpacked = Path(folder, part.stem)
                    _unpack(part, unpacked)
                    yield self._storage(unpacked)
            else:
                yield self._storage(part)
        except OSError as error:
            raise InputError(f"cannot read or unpack {part}: {error.strerror}") from None

    def _storage(self, file: Path) -> Storage:
        """By content, not by name. Each format's library is loaded only when it is met."""
        magic = _first_bytes(file)
        if magic.startswith(b"\x89MCAP"):
            from ct_icp_core.recordings.bags.mcap_file import McapFile

            return McapFile(file, self._warn)
        if magic.startswith(b"SQLite format 3"):
            from ct_icp_core.recordings.bags.sqlite_file import SqliteFile

            return SqliteFile(file, self._warn)
        if magic.startswith(b"#ROSBAG V2.0"):
            from ct_icp_core.recordings.bags.ros1_file import Ros1File

            return Ros1File(file, self._warn)
        raise InputError(f"{file.name} is {'not a bag' if magic else 'empty'}")


def _unpack(packed: Path, unpacked: Path) -> None:
    """Up to any damage, which reading the result will report."""
    with packed.open("rb") as source, unpacked.open("wb") as target, suppress(zstandard.ZstdError):
        zstandard.ZstdDecompressor().copy_stream(source, target)


def _first_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _parts_in(folder: Path) -> list[Path]:
    """In natural order: bag_2 comes before bag_10."""
    parts = [p for p in folder.glob("[!.]*") if _PART.fullmatch(p.name) and p.is_file()]
    return sorted(parts, key=natural_order)


def _decompressed(record: Record) -> Record:
    """A bag may be compressed message by message. Plain CDR begins with a zero."""
    if not record.topic.ros1 and record.data.startswith(ZSTD_MAGIC):
        with suppress(zstandard.ZstdError):
            return record._replace(data=decompress("zstd", record.data))
    return record


def _as_ros2(record: Record) -> RawMessage:
    topic = record.topic
    data = ros1_to_cdr(record.data, topic.msgtype) if topic.ros1 else record.data
    return RawMessage(topic.name, topic.msgtype, record.time_ns, data)
