"""A GNSS receiver's messages as fixes."""

import struct
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

from ct_icp_core.errors import InputError
from ct_icp_core.sensors.frames import frame_name
from ct_icp_core.sensors.messages import Message, RawMessage, stamp_ns

FIX_TYPE = "sensor_msgs/msg/NavSatFix"
_UNKNOWN, _DIAGONAL = 0, 2


class Fix(NamedTuple):
    """The arguments of `Mapper.add_fix`. Without a fix, the position is NaN."""

    time: float
    latitude: float = nan
    longitude: float = nan
    height: float = nan
    covariance: Sequence[float] | None = None
    antenna: Sequence[float] = (0.0, 0.0, 0.0)


def may_be_a_receiver(topic: str, msgtype: str) -> bool:
    return msgtype == FIX_TYPE and not topic.endswith("/ct_icp/fix")


def read_fix(message: Message) -> tuple[str, Fix]:
    """The antenna's frame, and the fix. Raises `InputError` if the message is damaged."""
    content = message.opened()
    frame, time = frame_name(content.header.frame_id), stamp_ns(content) / 1e9
    if content.status.status < 0:
        return frame, Fix(time)
    known = content.position_covariance_type != _UNKNOWN
    covariance = [float(value) for value in content.position_covariance] if known else None
    return frame, Fix(time, content.latitude, content.longitude, content.altitude, covariance)


def fix_message(
    topic: str, frame: str, stamp: int, position: Sequence[float], variances: Sequence[float]
) -> RawMessage:
    """Serialised. The stamp is in nanoseconds, and the variances are east, north and up."""
    if not abs(stamp) < 2**31 * 10**9:
        raise InputError("its stamp is no time that ROS can hold")
    name = frame.encode() + b"\0"
    body = struct.pack("<iII", *divmod(stamp, 10**9), len(name)) + name + b"\0"
    body += bytes(len(body) % 2) + struct.pack("<H", 1)
    east, north, up = variances
    numbers = (*position, east, 0, 0, 0, north, 0, 0, 0, up)
    body += bytes(-len(body) % 8) + struct.pack("<12dB", *numbers, _DIAGONAL)
    return RawMessage(topic, FIX_TYPE, stamp, b"\0\1\0\0" + body)
