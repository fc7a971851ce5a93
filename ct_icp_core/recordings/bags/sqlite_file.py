"""ROS 2's sqlite3 files."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing

from ct_icp_core.recordings.bags.storage import Record, Storage, Topic

_MESSAGES = "SELECT id, topic_id, timestamp, data FROM messages"


class SqliteFile(Storage):
    def _indexed_topics(self) -> Counter[Topic]:
        with closing(self._connect()) as database:
            counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
            topics: Counter[Topic] = Counter()
            for topic_id, topic in _topics(database).items():
                topics[topic] += counts.get(topic_id, 0)
            return topics

    def _indexed_records(self, topics: Collection[Topic]) -> Iterator[Record]:
        with closing(self._connect()) as database:
            wanted = {id_: topic for id_, topic in _topics(database).items() if topic in topics}
            marks = ", ".join("?" * len(wanted))
            query = f"{_MESSAGES} WHERE topic_id IN ({marks}) ORDER BY timestamp"
            for _, topic_id, time_ns, data in database.execute(query, list(wanted)):
                yield Record(wanted[topic_id], time_ns, data)

    def _scan(self) -> Iterator[Record]:
        self._report_damage()
        with closing(self._connect()) as database:
            # Makes SQLite accept a file shorter than its header says. Nothing is written.
            database.execute("PRAGMA writable_schema = ON")
            topics = _topics(database)
            # Row by row, because a cursor reads ahead and would lose the last row before the cut.
            row = database.execute(f"{_MESSAGES} ORDER BY id LIMIT 1").fetchone()
            while row:
                yield Record(topics[row[1]], row[2], row[3])
                query = f"{_MESSAGES} WHERE id >= ? ORDER BY id LIMIT 1"
                row = database.execute(query, [row[0] + 1]).fetchone()

    def _connect(self) -> sqlite3.Connection:
        # A recorder that died leaves its last messages in a write-ahead log, which "immutable"
        # would ignore. Otherwise "immutable" is what lets a read-only disk be read.
        log = self.path.with_name(self.path.name + "-wal")
        uri = self.path.resolve().as_uri()
        if log.exists():
            database = sqlite3.connect(f"{uri}?mode=ro", uri=True, check_same_thread=False)
            try:
                database.execute("SELECT count(*) FROM topics").fetchall()
                return database
            except sqlite3.Error:
                database.close()
                self._warn(f"{log.name} cannot be used, so the last messages may be missing")
        return sqlite3.connect(f"{uri}?immutable=1", uri=True, check_same_thread=False)


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    rows = database.execute("SELECT id, name, type FROM topics")
    return {topic_id: Topic.of(name, msgtype) for topic_id, name, msgtype in rows}
