"""Network captures, in pcap or pcapng."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.recordings.cloud_recording import (
    CloudReader,
    CloudRecording,
    Wanted,
    choose_source,
)
from ct_icp_core.recordings.packets import ouster, velodyne
from ct_icp_core.recordings.packets.extras import load_extra, one_line
from ct_icp_core.recordings.packets.framing import MAGICS, ends_whole
from ct_icp_core.sensors.aids import IMU_TYPE
from ct_icp_core.sensors.messages import RawMessage

_OUSTER_IMU = "/ouster/imu"
_SAMPLE_BYTES = 2**23
# The end of an IPv4 header and the UDP header of 1,206 bytes that begin with a block's flag: from
# the sender's address on. Whatever link layer the capture has comes before it.
_VELODYNE = re.compile(rb"(.{4}).{6}(..)\x04\xbe..(?=\xff[\xee\xdd\xcc\xbb])", re.DOTALL)
_UDP_LENGTH = b"\x04\xbe"


def is_capture(path: Path) -> bool:
    return path.suffix.lower() in (".pcap", ".pcapng") and path.is_file()


def open_capture(path: Path, config: Config, topic: str | None) -> CloudRecording:
    """With several sensors in it, `topic` chooses one."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    if not sample.startswith(MAGICS):
        raise InputError(f"{path} is not a pcap or pcapng capture; check the file, or unpack it")
    sources: dict[str, Any] = {
        f"/{file.stem}": partial(OusterCapture, path, file) for file in ouster.metadata_files(path)
    }
    senders = _velodyne_senders(sample)
    if not any(name.startswith(f"/{path.stem}") for name in sources) and senders:
        sources = {}  # That metadata belongs to another capture in the same folder.
    for sender, count in senders.items():
        name = "_".join(map(str, [*sender[:4], int.from_bytes(sender[4:], "big")]))
        share = count * max(1.0, path.stat().st_size / _SAMPLE_BYTES)
        sources[f"/velodyne_{name}"] = partial(VelodyneCapture, path, sender, round(share))
    if not sources:
        raise InputError(
            f"{path} holds raw packets, but none of a Velodyne. For an Ouster, put its metadata "
            f"beside it as {path.stem}.json; for another sensor, replay it through the driver and "
            "record its clouds"
        )
    return sources[choose_source(path, sources, topic)](config)


def _velodyne_senders(sample: bytes) -> Mapping[bytes, int]:
    """The number of packets by address and port. A few may be chance, in other data."""
    counts: dict[bytes, int] = {}
    for length in re.finditer(_UDP_LENGTH, sample):
        if found := _sender_at(sample, length.start()):
            counts[found] = counts.get(found, 0) + 1
    return {sender: count for sender, count in sorted(counts.items()) if count > 8}


def _sender_at(data: bytes, udp_length: int) -> bytes | None:
    match = _VELODYNE.match(data, udp_length - 12) if udp_length >= 12 else None
    return match[1] + match[2] if match else None


class _Capture(CloudRecording):
    _count: int

    def __init__(self, vendor: str, path: Path, config: Config, topic: str) -> None:
        super().__init__(f"{vendor} packets in {path}", config, topic)
        self._path = path

    def __len__(self) -> int:
        return self._count

    def _report_damage(self) -> None:
        self._warn(f"{self._path.name} is cut short or damaged; what can be read of it is used")


class OusterCapture(_Capture):
    def __init__(self, path: Path, metadata: Path, config: Config) -> None:
        super().__init__("Ouster", path, config, "/ouster/points")
        self._sensor = sensor = ouster.OusterSensor.from_file(metadata)
        self.notes.append(sensor.note)
        self._fix_times(ouster.TIMES)
        scans = path.stat().st_size / (sensor.packet_size * sensor.packets_per_scan)
        self._count = max(1, round(scans / 1.03))  # The rest is headers and the IMU's packets.
        if next(self._packets(), None) is None:
            raise InputError(
                f"{path} holds no packets that fit {metadata.name}; put the metadata that was "
                f"saved with the capture beside it, as {path.stem}.json"
            )

    def _readers(self) -> Iterator[CloudReader]:
        return self._sensor.readers(self._packets(), self._warn)

    def _beside(self, wanted: Wanted) -> Iterator[RawMessage]:
        for data in self._packets("ImuPacket") if wanted(_OUSTER_IMU, IMU_TYPE) else ():
            yield from self._sensor.imu_messages(data, _OUSTER_IMU)

    def _packets(self, name: str = "LidarPacket") -> Iterator[Any]:
        kind = getattr(load_extra("ouster.sdk.core", "ouster"), name)
        open_source = load_extra("ouster.sdk.pcap", "ouster").PcapPacketSource
        try:
            # A sensor that is restarted changes its id, and nothing that matters here.
            source = open_source(
                str(self._path), sensor_info=[self._sensor.info], soft_id_check=True
            )
        except Exception as error:  # The library raises whatever its C++ does.
            raise InputError(
                f"cannot read {self._path} as an Ouster's capture ({one_line(error)}); "
                "check the file and its metadata"
            ) from None
        try:
            yield from (packet.buf for _, packet in source if isinstance(packet, kind))
            if source.size_error_count:
                self._warn(self._sensor.mismatch)
            if not ends_whole(self._path):
                self._report_damage()
        except Exception:
            self._report_damage()


class VelodyneCapture(_Capture):
    def __init__(self, path: Path, sender: bytes, packets: int, config: Config) -> None:
        super().__init__("Velodyne", path, config, "/velodyne_points")
        self._sender = sender
        self._pcap = load_extra("dpkt.pcap", "velodyne")
        self._sensor = velodyne.VelodyneSensor(self._packets())
        self.notes.append(self._sensor.note)
        self._fix_times(velodyne.TIMES)
        turn = max(map(len, islice(velodyne.turns(self._packets()), 3)))
        self._count = -(-packets // turn)

    def _readers(self) -> Iterator[CloudReader]:
        clock = velodyne.SteadyClock()
        for packets in velodyne.turns(self._packets()):
            yield partial(self._sensor.cloud, packets, clock, "velodyne")

    def _packets(self) -> Iterator[velodyne.Packet]:
        try:
            with self._path.open("rb") as file:
                for received, frame in self._pcap.UniversalReader(file):
                    for length in re.finditer(_UDP_LENGTH, frame[:80]):
                        if _sender_at(frame, length.start()) == self._sender:
                            data = frame[length.end() + 2 :][: velodyne.PACKET_SIZE]
                            if len(data) == velodyne.PACKET_SIZE:
                                yield velodyne.Packet(float(received), data)
                            else:
                                self._report_damage()
        except Exception:  # dpkt reports damage with every kind of exception.
            self._report_damage()
