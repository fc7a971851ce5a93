"""Livox's CustomMsg. Read here, because rosbags would make a Python object of every point."""

import struct
from typing import Any

import numpy as np

from ct_icp_core.limits import check_cloud_size
from ct_icp_core.sensors.messages import damaged, make_cloud

_POINT = {
    "names": ["offset_time", "x", "y", "z", "reflectivity", "tag", "line"],
    "formats": ["u4", "f4", "f4", "f4", "u1", "u1", "u1"],
}
_POINT_BYTES = 19


def livox_cloud(data: bytes, ros1: bool) -> Any:
    """A PointCloud2, from the message as ROS 1 serialises it or else in CDR."""
    order = "<" if ros1 or data[:2] != b"\0\0" else ">"
    try:
        # Both begin with four bytes that do not matter: a sequence number, or CDR's encoding.
        seconds, nanoseconds, length = struct.unpack_from(f"{order}III", data, 4)
        end = 16 + length
        frame_id = data[16:end].rstrip(b"\0").decode()
        if not ros1:
            end += -(end - 4) % 8
        # Past the time base, which the stamp repeats, the announced count and the sensor's id.
        (count,) = struct.unpack_from(f"{order}16xI", data, end)
    except (struct.error, UnicodeDecodeError):
        raise damaged("CustomMsg") from None
    check_cloud_size(count)
    step = _POINT_BYTES if ros1 else _POINT_BYTES + 1
    size = end + 20 + (count and (count - 1) * step + _POINT_BYTES)
    if not 0 <= len(data) - size < 8:  # CDR may pad its end.
        raise damaged("CustomMsg")
    kind = np.dtype(_POINT).newbyteorder(order)  # type: ignore[call-overload]
    points = np.ndarray(count, kind, data, end + 20, (step,))
    columns = {axis: points[axis] for axis in "xyz"} | {
        "intensity": points["reflectivity"].astype(np.float32),
        "time": (points["offset_time"] * 1e-9).astype(np.float32),
        "tag": points["tag"],
        "line": points["line"],
    }
    return make_cloud(columns, seconds + nanoseconds * 1e-9, frame_id)
