"""What the odometry node tells the SLAM node: one standard message per scan, at full precision.

A std_msgs/Float32MultiArray holds the points, with their intensity if they have one. The label of
its first dimension holds the rest as JSON. One message cannot arrive in halves, and JSON gives
back every float64 bit for bit.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Empty, Float32MultiArray

from ct_icp_core import InputError, RegisteredScan, Status
from ct_icp_core.sensors.fixes import Fix
from ct_icp_core.sensors.messages import LINK_TOPIC
from ct_icp_ros.runtime import cdr
from ct_icp_ros.runtime.frames import Mount

TOPIC = LINK_TOPIC
HISTORY = 200
"""Scans kept for a SLAM node that starts late or stalls."""


@dataclass(frozen=True, kw_only=True)
class Update:
    session: str
    """Names the odometry process."""
    run: int
    """Goes up at each reset or rewound clock."""
    scans_sent: int
    """In this run, counting `scan`."""
    odom_frame: str
    owns_odom: bool
    """The odometry node publishes odom -> base itself."""
    summary: dict[str, Any]
    """The run's figures for summary.json."""
    mount: Mount | None = None
    """None until the transform between base and sensor is known."""
    scan: RegisteredScan | None = None
    """None in an update that only announces a run or refreshes its figures."""
    samples: list[Any] = field(default_factory=list)
    """The time and health of the scans since the last update, for the report."""
    fixes: Sequence[Fix] = ()

    @property
    def run_key(self) -> tuple[str, int]:
        return self.session, self.run


def show_live(node: Node, session: str) -> None:
    """Put a sign in the ROS graph. It is a hidden subscription, which no recording plays back."""
    node.create_subscription(Empty, _sign(session), lambda _: None, 1, raw=True)


def is_live(node: Node, session: str) -> bool:
    """Whether the process that `session` names is running, in the namespace of `node`."""
    named = re.fullmatch(r"[0-9a-f]{32}", session)
    return bool(named and node.count_subscribers(node.resolve_topic_name(_sign(session))))


def _sign(session: str) -> str:
    return f"_session_{session}"


def encode(update: Update) -> Float32MultiArray:
    return deserialize_message(serialize(update), Float32MultiArray)


def serialize(update: Update) -> bytes:
    fields = dict(vars(update), mount=update.mount and vars(update.mount))
    points = np.empty((0, 3), np.float32)
    if scan := update.scan:
        points = scan.points
        if scan.intensity is not None:
            points = np.stack([*points.T, scan.intensity], axis=1)
        state = scan.status.value, scan.lost, scan.piece, scan.up
        fields["scan"] = [scan.end_time, scan.end, scan.covariance, *state]
    label = json.dumps(fields, default=lambda value: value.tolist())
    return cdr.float_table(label, "xyzi"[: points.shape[1]], points)


def decode(message: Float32MultiArray) -> Update:
    try:
        fields = json.loads(message.layout.dim[0].label)
        if mount := fields["mount"]:
            fields["mount"] = Mount(
                mount["base_frame"],
                _matrix(mount["base_from_sensor"], 4),
                _matrix(mount["world_from_origin"], 4),
                mount["carrier_from_origin"] and _matrix(mount["carrier_from_origin"], 4),
            )
        if fields["scan"]:
            end_time, end, covariance, status, lost, piece, up = fields["scan"]
            width = 4 if message.layout.dim[1].label == "xyzi" else 3
            table = np.frombuffer(message.data, np.float32).reshape(-1, width)
            fields["scan"] = RegisteredScan(
                end_time=float(end_time),
                end=_matrix(end, 4),
                points=np.ascontiguousarray(table[:, :3]),
                intensity=table[:, 3].copy() if width == 4 else None,
                covariance=_matrix(covariance, 6),
                status=Status(status),
                lost=bool(lost),
                piece=int(piece),
                up=None if up is None else np.array(up, float).reshape(3),
            )
        fields["fixes"] = tuple(Fix(*row) for row in fields.get("fixes", ()))
        for name, kind in (("session", str), ("run", int), ("scans_sent", int)):
            fields[name] = kind(fields[name])
        return Update(**fields)
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"ignored a message on '{TOPIC}' ({error!r}); run the same version of both nodes"
        ) from None


def _matrix(rows: list[list[float]], size: int) -> np.ndarray:
    return np.array(rows, dtype=float).reshape(size, size)
