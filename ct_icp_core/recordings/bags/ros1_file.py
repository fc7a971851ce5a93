"""ROS 1's .bag files."""

import struct
from collections import Counter
from collections.abc import Collection, Iterator
from io import BytesIO
from typing import BinaryIO

from rosbags.rosbag1 import Reader
from rosbags.rosbag1.reader import Header, RecordType, read_bytes, read_uint32

from ct_icp_core.recordings.bags.storage import LARGEST_CHUNK, Record, Storage, Topic, decompress


class Ros1File(Storage):
    def _indexed_topics(self) -> Counter[Topic]:
        topics: Counter[Topic] = Counter()
        with Reader(self.path) as reader:
            for connection in reader.connections:
                topics[Topic.of(connection.topic, connection.msgtype, True)] += connection.msgcount
        return topics

    def _indexed_records(self, topics: Collection[Topic]) -> Iterator[Record]:
        with Reader(self.path) as reader:
            by_id = {c.id: Topic.of(c.topic, c.msgtype, True) for c in reader.connections}
            if wanted := [c for c in reader.connections if by_id[c.id] in topics]:
                for connection, time_ns, data in reader.messages(wanted):
                    yield Record(by_id[connection.id], time_ns, data)

    def _scan(self) -> Iterator[Record]:
        self._report_damage()
        topics: dict[int, Topic] = {}
        with self.path.open("rb") as file:
            file.readline()
            while file.peek(1):
                header, size = Header.read(file), read_uint32(file)
                # The chunk that was open at the cut still has size 0, and runs to the file's end.
                is_chunk = header.get_uint8("op") == RecordType.CHUNK
                data = file.read(
                    LARGEST_CHUNK if is_chunk and not size else min(size, LARGEST_CHUNK)
                )
                if is_chunk:
                    try:
                        data = decompress(header.get_string("compression"), data)
                        yield from _chunk_records(BytesIO(data), len(data), topics)
                    except Exception:
                        self._report_damage()


def _chunk_records(chunk: BinaryIO, size: int, topics: dict[int, Topic]) -> Iterator[Record]:
    while chunk.tell() < size:
        header = Header.read(chunk)
        data = read_bytes(chunk, read_uint32(chunk))
        if header.get_uint8("op") == RecordType.CONNECTION:
            details = Header.read(BytesIO(struct.pack("<I", len(data)) + data))
            topic = Topic.of(header.get_string("topic"), details.get_string("type"), True)
            topics[header.get_uint32("conn")] = topic
        elif header.get_uint8("op") == RecordType.MSGDATA:
            yield Record(topics[header.get_uint32("conn")], header.get_time("time"), data)
