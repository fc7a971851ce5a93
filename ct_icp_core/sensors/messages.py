"""ROS messages, serialised or not, without ROS."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.limits import check_cloud_size
from ct_icp_core.scan import Scan

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
TF_TYPE = "tf2_msgs/msg/TFMessage"
LINK_TOPIC = "registered_scans"
"""From the odometry node to the SLAM node. It shows in which namespace they run."""
Columns = dict[str, np.ndarray]
"""A cloud as one array per field, by its name in lower case."""
_DATATYPES = {
    kind: code
    for code, kind in enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1)
}


class RawMessage(NamedTuple):
    topic: str
    msgtype: str
    time_ns: int
    """When it was recorded."""
    cdr: bytes
    """The message as ROS 2 serialises it."""


class Message(NamedTuple):
    """What the pipeline is fed, from a recording or a subscription."""

    topic: str
    msgtype: str
    content: Any
    """Serialised bytes, a message of rclpy or rosbags, or the `InputError` of reading it."""

    def opened(self) -> Any:
        """The message itself. Raises `InputError` if it is damaged."""
        if isinstance(self.content, InputError):
            raise self.content
        serialised = isinstance(self.content, bytes | bytearray | memoryview)
        return deserialize(self.content, self.msgtype) if serialised else self.content


@cache
def _typestore() -> "Typestore":
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)


def ros1_to_cdr(data: bytes, msgtype: str) -> bytes:
    """Empty if `data` is damaged, which whoever deserialises it will report."""
    try:
        return bytes(_typestore().ros1_to_cdr(data, msgtype))
    except Exception:  # The generated converters fail in many ways.
        return b""


def deserialize(cdr: bytes, msgtype: str) -> Any:
    """A cloud's data is a view of `cdr`."""
    store = _typestore()
    try:
        return store.deserialize_cdr(memoryview(cdr) if msgtype == CLOUD_TYPE else cdr, msgtype)
    except Exception:  # As above.
        raise damaged(msgtype) from None


def deserialize_cloud(cdr: bytes) -> Any:
    return deserialize(cdr, CLOUD_TYPE)


def damaged(msgtype: str) -> InputError:
    return InputError(f"the message is damaged, and is no valid {msgtype.rpartition('/')[2]}")


def xyz_columns(points: np.ndarray) -> Columns:
    return {axis: points[:, index] for index, axis in enumerate("xyz")}


def make_cloud(columns: Mapping[str, np.ndarray], stamp: float, frame_id: str) -> Any:
    """A PointCloud2 whose x, y and z are float32. Other fields keep their type."""
    count = len(next(iter(columns.values())))
    check_cloud_size(count, len(columns))
    if not abs(stamp) < 2**31 - 1:
        raise InputError("its stamp is no time that ROS can hold; stamps must be in seconds")
    kinds = {n: "f4" if n in ("x", "y", "z") else c.dtype.str[1:] for n, c in columns.items()}
    records = np.empty(
        count, [(name, "<" + kind, columns[name].shape[1:]) for name, kind in kinds.items()]
    )
    with np.errstate(all="ignore"):
        for name, column in columns.items():
            records[name] = column

    types = _typestore().types
    seconds, nanoseconds = divmod(round(stamp % 1 * 1e9), 10**9)
    time = types["builtin_interfaces/msg/Time"](int(stamp // 1) + seconds, nanoseconds)
    return types[CLOUD_TYPE](
        header=types["std_msgs/msg/Header"](time, frame_id),
        height=1,
        width=count,
        fields=[
            types["sensor_msgs/msg/PointField"](
                name, offset, _DATATYPES[kinds[name]], (*kind.shape, 1)[0]
            )
            for name, (kind, offset, *_) in (records.dtype.fields or {}).items()
        ],
        is_bigendian=False,
        point_step=records.itemsize,
        row_step=records.nbytes,
        data=records.view(np.uint8),
        is_dense=False,
    )


def stamp_ns(message: Any) -> int:
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def serialize_cloud(cloud: Any) -> bytes:
    return bytes(_typestore().serialize_cdr(cloud, CLOUD_TYPE))


def static_transform(parent: str, child: str, position: np.ndarray, stamp: int) -> RawMessage:
    """A frame at `position` with its parent's axes, on /tf_static."""
    types = _typestore().types
    time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    transform = types["geometry_msgs/msg/Transform"](
        types["geometry_msgs/msg/Vector3"](*position),
        types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0),
    )
    header = types["std_msgs/msg/Header"](time, parent)
    link = types["geometry_msgs/msg/TransformStamped"](header, child, transform)
    cdr = _typestore().serialize_cdr(types[TF_TYPE]([link]), TF_TYPE)
    return RawMessage("/tf_static", TF_TYPE, stamp, bytes(cdr))


def serialize_scan(scan: Scan) -> bytes:
    """A PointCloud2 of float32 x, y, z and, unless the scan is rigid, time since the stamp."""
    columns = xyz_columns(scan.points)
    if isinstance(scan.times, np.ndarray):
        columns["time"] = (scan.times - scan.stamp).astype(np.float32)
    return serialize_cloud(make_cloud(columns, scan.stamp, scan.frame_id))
