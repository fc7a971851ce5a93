"""An IMU's and the wheels' messages as samples, and which IMU belongs to a LiDAR."""

import re
import struct
from collections.abc import Mapping, Sequence
from math import nan
from typing import Any

from ct_icp_core.errors import InputError
from ct_icp_core.sensors.frames import frame_name
from ct_icp_core.sensors.messages import Message, RawMessage, damaged, stamp_ns

IMU_TYPE = "sensor_msgs/msg/Imu"
WHEEL_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
)
_MISSING = -1.0
"""As the first entry of a covariance, it marks a field that the sensor does not have."""
_HEADER = {order: struct.Struct(f"{order}4xiII") for order in "<>"}
# After the orientation: the turn rate and the force, each with the start of its covariance.
_BODY = {order: struct.Struct(f"{order}104x4d64x4d64x") for order in "<>"}
_OURS = re.compile(r".*/(ct_icp/odometry|odometry_fast)")

Sample = tuple[float, ...]
"""The stamp, then the readings."""


def imu_sample(message: Message) -> tuple[str, Sample]:
    """The frame, and a sample of turn rate and force. Raises `InputError` if it is damaged."""
    if isinstance(message.content, bytes | bytearray | memoryview):
        frame, stamp, numbers = _unpacked(message.content)
    else:
        imu = message.opened()
        turn, force = imu.angular_velocity, imu.linear_acceleration
        frame, stamp = imu.header.frame_id, stamp_ns(imu) / 1e9
        numbers = (turn.x, turn.y, turn.z, imu.angular_velocity_covariance[0])
        numbers += (force.x, force.y, force.z, imu.linear_acceleration_covariance[0])
    readings = (nan,) * 6 if _MISSING in numbers[3::4] else numbers[:3] + numbers[4:7]
    return frame_name(frame), (stamp, *readings)


def _unpacked(cdr: Any) -> tuple[str, float, tuple[float, ...]]:
    """A general deserialiser would take longer over a scan's samples than the filter does."""
    try:
        order = "<" if cdr[1] & 1 else ">"
        seconds, nanoseconds, length = _HEADER[order].unpack_from(cdr)
        numbers = _BODY[order].unpack_from(cdr, _body_at(length))
        frame = bytes(cdr[16 : 15 + length]).decode(errors="replace")
    except (IndexError, struct.error):
        raise damaged(IMU_TYPE) from None
    return frame, (seconds * 10**9 + nanoseconds) / 1e9, numbers


def _body_at(name_length: int) -> int:
    return 4 + (12 + name_length + 7) // 8 * 8


def imu_message(topic: str, frame: str, stamp: int, readings: Sequence[float]) -> RawMessage:
    """Serialised, with no orientation. The stamp is in nanoseconds."""
    if not abs(stamp) < 2**31 * 10**9:
        raise InputError("its stamp is no time that ROS can hold")
    name = frame.encode() + b"\0"
    head = b"\0\1\0\0" + struct.pack("<iII", *divmod(stamp, 10**9), len(name)) + name
    numbers = (0, 0, 0, 1, _MISSING, *[0] * 8, *readings[:3], *[0] * 9, *readings[3:], *[0] * 9)
    cdr = head.ljust(_body_at(len(name)), b"\0") + struct.pack("<37d", *numbers)
    return RawMessage(topic, IMU_TYPE, stamp, cdr)


def wheel_sample(message: Message) -> Sample:
    """The forward speed. Raises `InputError` if the message is damaged."""
    content = twist = message.opened()
    while not hasattr(twist, "linear"):
        twist = twist.twist
    return stamp_ns(content) / 1e9, twist.linear.x


def may_be_wheels(topic: str, msgtype: str) -> bool:
    return msgtype in WHEEL_TYPES and not _OURS.fullmatch(topic)


def likeliest_imus(frames: Mapping[str, str], cloud_topic: str, cloud_frame: str) -> list[str]:
    """Of the topics, given each one's frame, those whose names are most like the LiDAR's."""

    def likeness(topic: str) -> tuple[int, bool, int]:
        frame = frames[topic]
        words = len(_words(topic) & _words(cloud_topic))
        return words, frame == cloud_frame, len(_words(frame) & _words(cloud_frame))

    best = max(map(likeness, frames), default=None)
    return sorted(topic for topic in frames if likeness(topic) == best)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", name.lower())) - {"link", "frame", "data", "raw"}
