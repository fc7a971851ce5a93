"""The IMU and the fixes of a KITTI raw drive's OXTS unit, as messages."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.files.stamp_files import read_stamps
from ct_icp_core.recordings.kitti.layouts import Layout, scan_files
from ct_icp_core.recordings.kitti.text import read_numbers
from ct_icp_core.sensors.aids import imu_message
from ct_icp_core.sensors.fixes import fix_message
from ct_icp_core.sensors.messages import RawMessage, static_transform

IMU_TOPIC, FRAME = "/oxts/imu", "oxts"
FIX_TOPIC, FIX_FRAME = "/oxts/fix", "oxts_fix"
# The columns along the unit's own x, y and z. Those that follow each are levelled.
_TURN_RATE, _FORCE = slice(17, 20), slice(11, 14)
_ACCURACY = 23
_UNUSABLE = "OXTS files that cannot be read are left out of"


def imu_messages(sequence: Path, warn: Callable[[str], None]) -> Iterator[RawMessage]:
    def message(stamp: int, numbers: np.ndarray) -> RawMessage:
        return imu_message(IMU_TOPIC, FRAME, stamp, [*numbers[_TURN_RATE], *numbers[_FORCE]])

    return _messages(sequence, _TURN_RATE.stop, message, lambda: warn(f"{_UNUSABLE} the IMU"))


def fix_messages(layout: Layout, lidar: str, warn: Callable[[str], None]) -> Iterator[RawMessage]:
    """The fixes, after the transform to the point that they are of."""

    def message(stamp: int, numbers: np.ndarray) -> RawMessage:
        variances = [numbers[_ACCURACY] ** 2] * 3
        return fix_message(FIX_TOPIC, FIX_FRAME, stamp, list(numbers[:3]), variances)

    unusable = f"{_UNUSABLE} the fixes"
    fixes = _messages(layout.sequence, _ACCURACY + 1, message, lambda: warn(unusable))
    for first in islice(fixes, 1):
        with suppress(InputError, OSError):  # The run then warns that TF lacks the antenna.
            if (pose := layout.sensor_from_oxts()) is not None:
                yield static_transform(lidar, FIX_FRAME, pose[:3, 3], first.time_ns)
        yield first
    yield from fixes


def _messages(
    sequence: Path,
    columns: int,
    make: Callable[[int, np.ndarray], RawMessage],
    warn: Callable[[], None],
) -> Iterator[RawMessage]:
    if not (files := scan_files(sequence / "oxts" / "data")):
        return
    try:
        stamps = read_stamps(sequence / "oxts" / "timestamps.txt")
    except (InputError, OSError):
        warn()
        return
    for frame, file in files.items():
        try:
            message = make(round(stamps[frame] * 1e9), read_numbers(file, columns))
        except (InputError, OSError, IndexError, ValueError, OverflowError):
            warn()
        else:
            yield message
