"""MCAP files, with ROS 2 or ROS 1 messages."""

import struct
from collections import Counter
from collections.abc import Collection, Iterator
from io import SEEK_END, BytesIO
from typing import BinaryIO

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, Message, Schema
from mcap.summary import Summary

from ct_icp_core.recordings.bags.storage import LARGEST_CHUNK, Record, Storage, Topic, decompress

_MAGIC_SIZE = 8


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
            if any(chunk.uncompressed_size > LARGEST_CHUNK for chunk in summary.chunk_indexes):
                raise LookupError("the reader would unpack a chunk of any size")
            names = [summary.channels[id_].topic for id_, t in by_id.items() if t in topics]
            for _, channel, message in reader.iter_messages(names):
                if by_id[channel.id] in topics:
                    yield Record(by_id[channel.id], message.log_time, message.data)

    def _scan(self) -> Iterator[Record]:
        schemas: dict[int, Schema] = {}
        topics: dict[int, Topic] = {}
        with self.path.open("rb") as file:
            magic = file.read(_MAGIC_SIZE)
            end = file.seek(-_MAGIC_SIZE, SEEK_END) + _MAGIC_SIZE
            if file.read() != magic:
                self._report_damage()
            file.seek(_MAGIC_SIZE)
            for record in self._walk(file, end):
                if isinstance(record, Schema):
                    schemas[record.id] = record
                elif isinstance(record, Channel):
                    topics[record.id] = _topic(record, schemas)
                elif record.channel_id in topics:
                    yield Record(topics[record.channel_id], record.log_time, record.data)

    def _walk(self, stream: BinaryIO, end: int) -> Iterator[Schema | Channel | Message]:
        """The library's own stream reader would give up all of a chunk that is cut."""
        while stream.tell() < end:
            opcode, length = struct.unpack("<BQ", stream.read(9))
            if opcode == Opcode.FOOTER:
                return
            body = stream.read(min(length, end - stream.tell(), LARGEST_CHUNK))
            fields = ReadDataStream(BytesIO(body))
            if opcode == Opcode.CHUNK:
                try:
                    chunk = Chunk.read(fields)
                    data = decompress(chunk.compression, chunk.data)
                    yield from self._walk(BytesIO(data), chunk.uncompressed_size)
                except Exception:
                    self._report_damage()
            elif len(body) < length or not opcode:
                raise EOFError
            elif opcode == Opcode.MESSAGE:
                yield Message.read(fields, length)
            elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                yield Schema.read(fields) if opcode == Opcode.SCHEMA else Channel.read(fields)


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
