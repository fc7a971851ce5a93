"""The IMU of a KITTI raw drive's OXTS unit, as messages."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ct_icp_core.errors import InputError
from ct_icp_core.files.stamp_files import read_stamps
from ct_icp_core.recordings.kitti.layouts import scan_files
from ct_icp_core.recordings.kitti.text import read_numbers
from ct_icp_core.sensors.aids import imu_message
from ct_icp_core.sensors.messages import RawMessage

IMU_TOPIC, FRAME = "/oxts/imu", "oxts"
# The columns along the unit's own x, y and z. Those that follow each are levelled.
_TURN_RATE, _FORCE = slice(17, 20), slice(11, 14)


def imu_messages(sequence: Path, warn: Callable[[str], None]) -> Iterator[RawMessage]:
    folder, unusable = sequence / "oxts", "OXTS files that cannot be read are left out of the IMU"
    if not (files := scan_files(folder / "data")):
        return
    try:
        stamps = read_stamps(folder / "timestamps.txt")
    except (InputError, OSError):
        warn(unusable)
        return
    for frame, file in files.items():
        try:
            numbers = read_numbers(file, _TURN_RATE.stop)
            readings = [*numbers[_TURN_RATE], *numbers[_FORCE]]
            message = imu_message(IMU_TOPIC, FRAME, round(stamps[frame] * 1e9), readings)
        except (InputError, OSError, IndexError, ValueError, OverflowError):
            warn(unusable)
        else:
            yield message
