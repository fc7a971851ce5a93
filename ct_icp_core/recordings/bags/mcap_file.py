"""MCAP files, with ROS 2 or ROS 1 messages."""

from collections import Counter
from collections.abc import Collection, Iterator
from io import BytesIO
from typing import BinaryIO

from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, McapRecord, Message, Schema
from mcap.stream_reader import StreamReader
from mcap.summary import Summary

from ct_icp_core.recordings.bags.storage import Record, Storage, Topic, decompress


class McapFile(Storage):
    def _indexed_topics(self) -> Counter[Topic]:
        with self.path.open("rb") as file:
            _, summary, by_id = _open_index(file)
        if summary.statistics is None:
            raise LookupError("no statistics")
        topics: Counter[Topic] = Counter()
        for channel, topic in by_id.items():
            topics[topic] += summary.statistics.channel_message_counts.get(channel, 0)
        return topics

    def _indexed_records(self, topics: Collection[Topic]) -> Iterator[Record]:
        with self.path.open("rb") as file:
            reader, summary, by_id = _open_index(file)
            if not summary.chunk_indexes:
                raise LookupError("the reader would sort the whole file in memory")
            names = [summary.channels[id_].topic for id_, t in by_id.items() if t in topics]
            for _, channel, message in reader.iter_messages(names):
                if by_id[channel.id] in topics:
                    yield Record(by_id[channel.id], message.log_time, message.data)

    def _scan(self) -> Iterator[Record]:
        schemas: dict[int, Schema] = {}
        topics: dict[int, Topic] = {}
        with self.path.open("rb") as file:
            for outer in StreamReader(file, emit_chunks=True).records:
                for record in self._unchunk(outer) if isinstance(outer, Chunk) else [outer]:
                    if isinstance(record, Schema):
                        schemas[record.id] = record
                    elif isinstance(record, Channel):
                        topics[record.id] = _topic(record, schemas)
                    elif isinstance(record, Message) and record.channel_id in topics:
                        yield Record(topics[record.channel_id], record.log_time, record.data)

    def _unchunk(self, chunk: Chunk) -> Iterator[McapRecord]:
        """The whole records of a chunk, which may itself be cut or damaged."""
        try:
            stream = _ExactBytes(decompress(chunk.compression, chunk.data))
            records = StreamReader(stream, skip_magic=True).records
            while stream.tell() < chunk.uncompressed_size:
                yield next(records)
        except Exception:
            self._report_damage()


class _ExactBytes(BytesIO):
    """Raises on a short read, which the MCAP library would pass on as a whole message."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if size is not None and len(data) < size:
            raise EOFError
        return data


def _topic(channel: Channel, schemas: dict[int, Schema]) -> Topic:
    schema = schemas.get(channel.schema_id)
    encoding = channel.message_encoding
    msgtype = schema.name if schema and encoding in ("cdr", "ros1") else f"{encoding}/unknown"
    return Topic.of(channel.topic, msgtype, ros1=encoding == "ros1")


def _open_index(file: BinaryIO) -> tuple[SeekingReader, Summary, dict[int, Topic]]:
    reader = SeekingReader(file)
    summary = reader.get_summary()
    if summary is None or not summary.channels or not summary.schemas:
        raise LookupError("no summary")
    return reader, summary, {i: _topic(c, summary.schemas) for i, c in summary.channels.items()}
