"""An Ouster's packets to clouds, through ouster-sdk."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.files.text_files import read_text
from ct_icp_core.limits import MAX_SETTINGS_BYTES, check_cloud_size
from ct_icp_core.recordings.cloud_recording import CloudReader
from ct_icp_core.recordings.packets.extras import load_extra, one_line
from ct_icp_core.sensors.aids import imu_message
from ct_icp_core.sensors.messages import RawMessage, make_cloud, xyz_columns

TIMES = "those of their columns, on the sensor's clock"
_FRAME = "os_sensor"
_STRAGGLERS = 8
"""More late packets in a row than this mean that the sensor has begun to count frames anew."""


def metadata_files(recording: Path) -> list[Path]:
    """The sensors' JSON files in or beside `recording` whose names are most like its own."""
    folders = [recording] if recording.is_dir() else []
    for folder in (*folders, recording.parent):
        files = [file for file in sorted(folder.glob("*.[jJ][sS][oO][nN]")) if _is_metadata(file)]
        likeness = [_shared_start(file.stem, recording.stem) for file in files]
        if exact := [file for file in files if file.stem == recording.stem]:
            return exact
        if files:
            return [file for file, n in zip(files, likeness, strict=True) if n == max(likeness)]
    return []


def _shared_start(a: str, b: str) -> int:
    return next((n for n in range(len(a)) if a[n] != b[n : n + 1]), len(a))


def _is_metadata(file: Path) -> bool:
    try:
        return "beam_altitude_angles" in read_text(file, MAX_SETTINGS_BYTES)
    except InputError:
        return False


class OusterSensor:
    def __init__(self, metadata: str, origin: str) -> None:
        """`metadata` is the sensor's JSON, and `origin` says where that is from."""
        self._sdk = sdk = load_extra("ouster.sdk.core", "ouster")
        sdk.init_logger("off")
        try:
            self.info = sdk.SensorInfo(metadata)
            check_cloud_size(self.info.w * self.info.h)
            self._format = sdk.PacketFormat(self.info)
            self._to_points = sdk.XYZLutFloat(self.info, use_extrinsics=False)
            self.packets_per_scan = max(1, self.info.format.lidar_packets_per_frame())
            sdk.FrameBatcher(self.info)
        except Exception as error:  # The library raises whatever its C++ does.
            raise InputError(
                f"{origin} is no usable Ouster metadata ({one_line(error)}); "
                "restore the file that was saved with the recording"
            ) from None
        self.packet_size = self._format.lidar_packet_size
        self.note = f"sensor: {self.info.prod_line} {self.info.sn}, by {origin}"
        self.mismatch = (
            f"packets that do not fit {origin} are left out; "
            "use the metadata that was saved with the recording"
        )

    @classmethod
    def from_file(cls, file: Path) -> "OusterSensor":
        return cls(read_text(file, MAX_SETTINGS_BYTES), file.name)

    def readers(self, packets: Iterable[Any], warn: Callable[[str], None]) -> Iterator[CloudReader]:
        """One per frame, whole or not. A packet is an array of bytes."""
        batcher, frame = self._sdk.FrameBatcher(self.info), self._sdk.LidarFrame(self.info)
        late = 0
        for data in packets:
            # Older ROS drivers append one byte.
            if not 0 <= len(data) - self.packet_size <= 1:
                warn(self.mismatch)
                continue
            packet = self._sdk.LidarPacket(self._format)
            packet.buf[:] = data[: self.packet_size]
            packet.host_timestamp = 1  # The batcher takes zero for a packet that never came.
            dropped = batcher.dropped_packets()
            try:
                complete = batcher.batch(packet, frame)
            except (RuntimeError, ValueError, IndexError):
                warn(self.mismatch)
                continue
            late = late + 1 if batcher.dropped_packets() > dropped else 0
            if late > _STRAGGLERS:
                complete, batcher, late = True, self._sdk.FrameBatcher(self.info), 0
            if complete:
                yield from self._reader(frame)
                frame = self._sdk.LidarFrame(self.info)
        yield from self._reader(frame)

    def imu_messages(self, data: Any, topic: str) -> Iterator[RawMessage]:
        """Those of one IMU packet. The IMU's axes are those of the clouds."""
        size = self._format.imu_packet_size
        if not 0 <= len(data) - size <= 1:
            return
        packet = self._sdk.ImuPacket(self._format)
        packet.buf[:] = data[:size]
        readings = np.hstack([packet.gyro(), packet.accel()]).tolist()
        for stamp, status, reading in zip(
            packet.timestamp(), packet.status(), readings, strict=True
        ):
            with suppress(InputError):
                yield from [imu_message(topic, _FRAME, int(stamp), reading)] * int(status & 1)

    def _reader(self, frame: Any) -> Iterator[CloudReader]:
        if (valid := (frame.status & 1).astype(bool)).any():
            yield partial(self._cloud, frame, valid)

    def _cloud(self, frame: Any, valid: np.ndarray) -> Any:
        """The first returns, in the sensor's frame: x forward and z up."""
        nanoseconds = frame.timestamp.astype(np.int64)
        # A damaged column must not move the stamp.
        middle = np.sort(nanoseconds[valid])[valid.sum() // 2]
        valid = valid & (abs(nanoseconds.astype(float) - float(middle)) < 1e9)
        start = int(nanoseconds[valid].min())
        ranges = frame.field("RANGE") * valid
        columns = xyz_columns(self._to_points(ranges).reshape(-1, 3))
        if name := next(filter(frame.has_field, ("SIGNAL", "REFLECTIVITY")), None):
            columns["intensity"] = frame.field(name).ravel().astype(np.float32)
        offsets = np.where(valid, nanoseconds - start, 0) * 1e-9
        columns["time"] = np.tile(offsets.astype(np.float32), frame.h)
        return make_cloud(columns, start / 1e9, _FRAME)
