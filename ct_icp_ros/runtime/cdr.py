"""The messages of each scan, written as ROS serialises them. rclpy would take far longer."""

import struct
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ct_icp_core.geometry import pose_numbers
from ct_icp_ros.runtime.messages import stamp_numbers

_LITTLE_ENDIAN = b"\0\1\0\0"


def _padded(body: bytes, size: int) -> bytes:
    return body + bytes(-len(body) % size)


def _string(text: str) -> bytes:
    letters = text.encode().partition(b"\0")[0] + b"\0"
    return _padded(struct.pack("<I", len(letters)) + letters, 4)


@lru_cache(maxsize=4)
def _names(parent: str, child: str) -> bytes:
    return _string(parent) + _string(child)


def _frames(seconds: float, parent: str, child: str) -> bytes:
    return struct.pack("<iI", *stamp_numbers(seconds)) + _names(parent, child)


def transform(seconds: float, parent: str, child: str, pose: np.ndarray) -> bytes:
    """A tf2_msgs/TFMessage of one transform."""
    head = _padded(struct.pack("<I", 1) + _frames(seconds, parent, child), 8)
    return _LITTLE_ENDIAN + head + struct.pack("<7d", *pose_numbers(pose))


def odometry(
    seconds: float, parent: str, child: str, pose: np.ndarray, rest: Sequence[np.ndarray]
) -> bytes:
    """A nav_msgs/Odometry. The `rest` is the pose's covariance, the twist and its covariance."""
    head = _padded(_frames(seconds, parent, child), 8) + struct.pack("<7d", *pose_numbers(pose))
    return b"".join([_LITTLE_ENDIAN, head, *(np.asarray(part, "<f8").tobytes() for part in rest)])


def float_table(row_label: str, column_label: str, table: np.ndarray) -> bytes:
    """A std_msgs/Float32MultiArray of two dimensions."""
    rows, columns = table.shape
    return b"".join(
        [
            _LITTLE_ENDIAN + struct.pack("<I", 2),
            _string(row_label) + struct.pack("<II", rows, table.size),
            _string(column_label) + struct.pack("<II", columns, columns),
            struct.pack("<II", 0, table.size),
            np.ascontiguousarray(table, "<f4").data,
        ]
    )
