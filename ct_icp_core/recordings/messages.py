"""Serialised ROS messages, without ROS."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.recordings.recording import CLOUD_TYPE
from ct_icp_core.scan import Scan

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

_FLOAT32 = 7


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


def deserialize_cloud(cdr: bytes) -> Any:
    store = _typestore()
    try:
        return store.deserialize_cdr(cdr, CLOUD_TYPE)
    except Exception:  # As above.
        raise InputError("the message is damaged, and is no valid PointCloud2") from None


def serialize_scan(scan: Scan) -> bytes:
    """A PointCloud2 of float32 x, y, z and, unless the scan is rigid, time since the stamp."""
    store = _typestore()
    names, table = ["x", "y", "z"], scan.points
    if isinstance(scan.times, np.ndarray):
        names, table = [*names, "time"], np.column_stack([table, scan.times - scan.stamp])
    data = np.ascontiguousarray(table, "<f4").reshape(-1).view(np.uint8)
    stamp = store.types["builtin_interfaces/msg/Time"](*divmod(round(scan.stamp * 1e9), 10**9))
    field = store.types["sensor_msgs/msg/PointField"]
    cloud = store.types[CLOUD_TYPE](
        header=store.types["std_msgs/msg/Header"](stamp, scan.frame_id),
        height=1,
        width=len(table),
        fields=[field(name, 4 * index, _FLOAT32, 1) for index, name in enumerate(names)],
        is_bigendian=False,
        point_step=4 * len(names),
        row_step=len(data),
        data=data,
        is_dense=True,
    )
    return bytes(store.serialize_cdr(cloud, CLOUD_TYPE))
