"""The memory of a whole run on the KIT drive, which ends near its start, driven again and again."""

import struct
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.processes import peak_megabytes
from benchmarks.table import Job, Options, Row, Table, markdown
from ct_icp_core.config import Config
from ct_icp_core.pipeline.offline import OfflineRun
from ct_icp_core.recordings.bags.bag import Bag
from ct_icp_core.recordings.bags.recording import BagRecording
from ct_icp_core.recordings.cloud_recording import Wanted
from ct_icp_core.sensors.messages import Message

_LAPS = (1, 10)
_PEAK = "Peak memory (MB)"
_SECONDS = struct.Struct("<4xi")
"""Of the stamp that a serialised message begins with."""


class Lapped(BagRecording):
    """Each lap's stamps begin in the second after the last lap's end."""

    def __init__(self, bag: Path, laps: int) -> None:
        super().__init__(Bag(bag), Config(), None)
        self._laps = laps

    def __len__(self) -> int:
        return self._laps * super().__len__()

    def stream(self, wanted: Wanted = lambda *_: False) -> Iterator[Message]:
        last = None
        for _ in range(self._laps):
            shift = None
            for message in super().stream():
                cdr = message.content
                (seconds,) = _SECONDS.unpack_from(cdr)
                if shift is None:
                    shift = 0 if last is None else last + 1 - seconds
                last = seconds + shift
                stamped = cdr[:4], _SECONDS.pack(last)[4:], memoryview(cdr)[_SECONDS.size :]
                yield message._replace(content=b"".join(stamped))


@dataclass(frozen=True, eq=False)
class _Laps(Job):
    bag: Path
    laps: int

    @property
    def all_cores(self) -> bool:
        return True

    @property
    def cost(self) -> float:
        return 20.0 * self.laps

    def __call__(self) -> Row:
        recording = Lapped(self.bag, self.laps)
        with TemporaryDirectory() as folder:
            run = OfflineRun(recording, Config(), Path(folder), None)
            with closing(run.read(recording)) as messages:
                for message in messages:
                    run.feed(message)
            run.finish()
        ((_, summary),) = run.saved
        return {
            "Laps": self.laps,
            "Scans": summary["scans_registered"],
            "Path (m)": summary["path_length_m"],
            "Loops": summary["loops"],
            "Submaps": summary["submaps"],
            "Submaps kept": summary["submaps_kept"],
            _PEAK: peak_megabytes(),
        }


def _render(rows: list[dict[str, float]]) -> str:
    return markdown({**row, "Of one lap's": row[_PEAK] / rows[0][_PEAK]} for row in rows)


def laps(options: Options) -> Table:
    if not (options.kit and options.choose(["kit"])):
        return Table({})
    return Table({f"{count} lap(s)": _Laps(options.kit, count) for count in _LAPS}, _render)
