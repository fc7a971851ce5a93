"""NCLT: the raw packets of `velodyne_hits.bin`, or the deskewed scans of `velodyne_sync`.

The data set's frames point z down. Scans and truth are given here in the sensor's frame turned to
x forward and z up.
"""

import os
import re
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.files.stamp_files import likely_unit
from ct_icp_core.geometry import inverse, make_pose, transform_points
from ct_icp_core.recordings.cloud_recording import CloudReader
from ct_icp_core.recordings.clouds.body import read_file
from ct_icp_core.recordings.datasets.truth import Dataset, TimesAndPoses, first_file, read_rows
from ct_icp_core.recordings.file_series import FileSeries
from ct_icp_core.sensors.messages import Columns, make_cloud, xyz_columns
from ct_icp_core.trajectory import Trajectory

HITS, SYNC = "velodyne_hits.bin", "velodyne_sync"
BODY_FROM_VELODYNE = make_pose(
    Rotation.from_euler("xyz", [0.807, 0.166, -90.703], degrees=True).as_matrix(),
    np.array([0.002, -0.004, -0.957]),
)
SENSOR_FROM_VELODYNE = make_pose(np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.zeros(3))
BODY_FROM_SENSOR = BODY_FROM_VELODYNE @ inverse(SENSOR_FROM_VELODYNE)

_HIT = np.dtype([("xyz", "<u2", 3), ("intensity", "u1"), ("ring", "u1")])
_METRES_PER_COUNT, _ZERO_COUNT = 0.005, 20_000
_MAGIC = struct.pack("<4H", *[44444] * 4)
_HEADER = struct.Struct("<8sIQ4x")
_MAX_HITS, _MAX_PACKETS = 4096, 1000
"""Of a packet and of a turn, which really hold at most 384 and about 180."""
_TURN_US = 100_000
_SAMPLE_BYTES = 2**24

Packet = tuple[int, bytes]
"""Its time in microseconds, and its hits."""


def find_nclt(path: Path) -> Path | None:
    """The file of hits or the folder of scans that `path` is or holds. Hits are preferred."""
    if hits := first_file(path / HITS) or (path.name == HITS and path):
        return hits
    folder = path if Path(os.path.abspath(path)).name == SYNC else path / SYNC
    return folder if _sync_files(folder) else None


def open_nclt(source: Path, config: Config) -> Dataset:
    return (SyncRecording if source.is_dir() else HitsRecording)(source, config)


class SyncRecording(FileSeries, Dataset):
    frame_id = "velodyne"

    def __init__(self, folder: Path, config: Config) -> None:
        super().__init__(f"NCLT scans {folder}", config, "/velodyne_points")
        self._files = _sync_files(folder)
        self._stamps = np.array([int(file.stem) / 1e6 for file in self._files])
        self._fix_times(None)
        self._take_truth(partial(_read_truth, folder))

    def _columns(self, file: Path, stamp: float) -> Columns:
        data = read_file(file, _HIT.itemsize)
        if len(data) % _HIT.itemsize:
            raise InputError(f"{file.name} is cut short, or is no scan of NCLT")
        return _columns(data, inverse(BODY_FROM_SENSOR))


class HitsRecording(Dataset):
    """A scan is the packets of 0.1 s, one turn. Its stamp is its middle."""

    def __init__(self, file: Path, config: Config) -> None:
        super().__init__(f"NCLT packets {file}", config, "/velodyne_points")
        self._file = file
        self._middles: list[float] = []
        self._count = self._estimate_count()
        self._fix_times("those of their packets")
        self._take_truth(partial(_read_truth, file))

    def __len__(self) -> int:
        return self._count

    def benchmark_poses(self, trajectory: Trajectory) -> np.ndarray:
        self._stamps = np.array(self._middles)
        return super().benchmark_poses(trajectory)

    def _readers(self) -> Iterator[CloudReader]:
        self._middles.clear()
        try:
            with self._file.open("rb") as stream:
                for packets in self._turns(stream):
                    yield partial(self._cloud, packets)
        except OSError as error:
            self._warn(f"cannot read on in {self._file}: {error.strerror}")

    def _estimate_count(self) -> int:
        count = 0
        with self._file.open("rb") as stream:
            for count, _ in enumerate(self._turns(stream), start=1):
                if stream.tell() > _SAMPLE_BYTES:
                    return round(count * self._file.stat().st_size / stream.tell())
        if not count:
            raise InputError(f"{self._file} holds no packets of NCLT; unpack the archive again")
        return count

    def _cloud(self, packets: list[Packet]) -> Any:
        times = np.array([time for time, _ in packets], float) * 1e-6
        stamp = (times.min() + times.max()) / 2
        columns = _columns(b"".join(hits for _, hits in packets), SENSOR_FROM_VELODYNE)
        counts = [len(hits) // _HIT.itemsize for _, hits in packets]
        columns["time"] = (times - stamp).astype(np.float32).repeat(counts)
        cloud = make_cloud(columns, stamp, "velodyne")
        self._middles.append(stamp)
        return cloud

    def _turns(self, stream: BinaryIO) -> Iterator[list[Packet]]:
        turn: list[Packet] = []
        for packet in self._packets(stream):
            if turn and (abs(packet[0] - turn[0][0]) >= _TURN_US or len(turn) == _MAX_PACKETS):
                yield turn
                turn = []
            turn.append(packet)
        if turn:
            yield turn

    def _packets(self, stream: BinaryIO) -> Iterator[Packet]:
        while header := stream.read(_HEADER.size):
            magic, count, time = _HEADER.unpack(header.ljust(_HEADER.size, b"\xff"))
            hits = stream.read(count * _HIT.itemsize if count <= _MAX_HITS else 0)
            if magic == _MAGIC and len(hits) == count * _HIT.itemsize:
                yield time, hits
            else:
                self._warn(f"{self._file.name} is cut short or damaged; the rest of it is used")
                _seek_packet(stream, stream.tell() - len(header) - len(hits) + 1)


def _seek_packet(stream: BinaryIO, start: int) -> None:
    """To the first packet from `start` on, or to the end."""
    while True:
        stream.seek(start)
        block = stream.read(2**16)
        if (found := block.find(_MAGIC)) >= 0:
            stream.seek(start + found)
        if found >= 0 or len(block) < 2**16:
            return
        start += len(block) - len(_MAGIC)


def _sync_files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("*") if re.fullmatch(r"[0-9]{16}\.bin", file.name))


def _columns(data: bytes, sensor_from_stored: np.ndarray) -> Columns:
    hits = np.frombuffer(data, _HIT)
    points = (hits["xyz"].astype(np.int32) - _ZERO_COUNT) * _METRES_PER_COUNT
    columns = xyz_columns(transform_points(sensor_from_stored, points))
    return columns | {"intensity": hits["intensity"], "ring": hits["ring"]}


def _read_truth(source: Path) -> TimesAndPoses | None:
    """From beside the scans, or from up to two folders above them."""
    session, *above = Path(os.path.abspath(source)).parents
    name = f"groundtruth_{session.name.removesuffix('_vel')}.csv"
    places = [folder / inner for folder in (session, *above[:2]) for inner in ("", "ground_truth")]
    if not (file := first_file(*(place / name for place in places))):
        return None
    rows = read_rows(file, {7: "time x y z roll pitch yaw"})
    if not (abs(rows[:, 4:]) < 7.0).all():
        raise InputError(f"{file} holds angles that are not in radians; restore the original file")
    poses = make_pose(Rotation.from_euler("xyz", rows[:, 4:]).as_matrix(), rows[:, 1:4])
    return rows[:, 0] * likely_unit(rows[:, 0]), poses @ BODY_FROM_SENSOR
