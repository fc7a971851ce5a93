"""A Velodyne's packets to clouds, through velodyne-decoder."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import yaml

from ct_icp_core.errors import InputError
from ct_icp_core.limits import check_cloud_size
from ct_icp_core.recordings.packets.extras import load_extra, one_line
from ct_icp_core.sensors.messages import make_cloud

PACKET_SIZE = 1206
TIMES = "those of their firings"
_POINTS_PER_PACKET = 384
_LONGEST_TURN = 0.3
"""Seconds. The slowest setting is 5 Hz."""
_MAX_TURN_PACKETS = 5000
_CALIBRATION_PACKETS = 15_000
"""An HDL-64E sends its calibration a byte at a time, once in 4,160 packets."""
_HOUR = 3600.0


class Packet(NamedTuple):
    received: float
    """Seconds on the recorder's clock."""
    data: bytes


def turns(packets: Iterable[Packet]) -> Iterator[list[Packet]]:
    """Cut where the azimuth has gone round, or the stream pauses."""
    turn: list[Packet] = []
    start = previous = 0
    for packet in packets:
        azimuth = int.from_bytes(packet.data[2:4], "little")
        swept = (azimuth - start) % 36000
        # Packets that change places on the network step back by far less than half a turn.
        gone_round = previous - swept > 18000 and len(turn) > 8
        paused = bool(turn) and abs(packet.received - turn[0].received) > _LONGEST_TURN
        if gone_round or paused or len(turn) == _MAX_TURN_PACKETS:
            yield turn
            turn = []
        if not turn and not gone_round:
            start, swept = azimuth, 0
        previous = swept
        turn.append(packet)
    if turn:
        yield turn


class SteadyClock:
    """The sensor's time past the hour, which has no jitter, held to the recorder's date."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def stamp(self, received: float, sensor: float) -> float:
        stamp = received
        if self._last:
            expected = self._last[0] + (sensor - self._last[1]) % _HOUR
            if expected > self._last[0] and abs(received - expected) < 1.0:
                stamp = expected + 0.01 * (received - expected)
        self._last = stamp, sensor
        return stamp


class VelodyneSensor:
    def __init__(self, packets: Iterable[Packet]) -> None:
        """Learns the model from the first of `packets`."""
        self._library = library = load_extra("velodyne_decoder", "velodyne")
        rest = (packet.data for packet in packets)
        first = list(islice(rest, 16))
        if not first:
            raise InputError("no Velodyne packet can be read; check the file, or record it again")
        config = library.Config(timestamp_first_packet=True, min_range=0.1, max_range=400.0)
        # Where the other models name themselves, an HDL-64E sends a cycle of status bytes.
        kinds = [data[-2:] for data in first]
        usual = max(kinds, key=kinds.count)
        try:
            if 2 * kinds.count(usual) < len(kinds):
                config.model, config.calibration = self._read_hdl64(chain(first, rest))
            self._decoder = library.ScanDecoder(config)
            self._decode([Packet(0.0, first[kinds.index(usual)])])
        except (RuntimeError, ValueError, LookupError) as error:
            raise InputError(
                f"these Velodyne packets cannot be decoded ({one_line(error)}); play them "
                "through the sensor's driver and record its PointCloud2 topic"
            ) from None
        self.note = f"sensor: Velodyne {self._decoder.model_id.name}"

    def cloud(self, packets: Sequence[Packet], clock: SteadyClock, frame_id: str) -> Any:
        check_cloud_size(len(packets) * _POINTS_PER_PACKET)
        if not packets:
            raise InputError("the message holds no packets")
        try:
            received, sensor, points = self._decode(packets)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"a packet is damaged: {one_line(error)}") from None
        columns = {name: points[name] for name in ("x", "y", "z", "intensity", "time", "ring")}
        return make_cloud(columns, clock.stamp(received, sensor), frame_id)

    def _decode(self, packets: Sequence[Packet]) -> tuple[float, float, np.ndarray]:
        """The first packet's time on the recorder's clock and on the sensor's, and the points."""
        micros = np.array([int.from_bytes(p.data[-6:-2], "little") for p in packets])
        middle = np.sort(micros)[len(micros) // 2] * 1e-6
        times = middle + (micros * 1e-6 - middle + _HOUR / 2) % _HOUR - _HOUR / 2
        sound = np.flatnonzero(abs(times - middle) < 1.0).tolist()
        # The library picks each packet's hour by the time that it is given. Given the recorder's,
        # it would split a scan by an hour when the two clocks are half an hour apart.
        vector = self._library.PacketVector()
        for index in sound:
            vector.append(self._library.VelodynePacket(_HOUR + times[index], packets[index].data))
        _, points = self._decoder.decode(vector, as_pcl_structs=True)
        return packets[sound[0]].received, float(times[sound[0]]), points

    def _read_hdl64(self, packets: Iterator[bytes]) -> tuple[Any, Any]:
        library = self._library
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About a cycle with lost packets; the next is tried.
            status = library.hdl64e.read_status_info(islice(packets, _CALIBRATION_PACKETS))
        if [laser["Laser ID"] for laser in status["Calibration"]] != list(range(64)):
            raise ValueError("this HDL-64E does not send its calibration")
        text = yaml.dump(library.hdl64e.status_info_to_calib_dict(status))
        return library.Model[f"HDL64E_{status['Model']}"], library.Calibration.from_string(text)
