"""Reading and writing the transform tree, through tf2_ros wherever it is installed."""

import math
import threading
from collections import Counter

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from ct_icp_ros.runtime.messages import LAST_SECOND, latched, make_stamp, to_matrix, to_seconds
from ct_icp_ros.runtime.settings import frame_name
from ct_icp_ros.tf.rewinds import RewindGuard

try:
    from tf2_ros import Buffer, TransformException
except ImportError:
    from ct_icp_ros.tf.buffer import Buffer, TransformException

DEPTH = 100
HISTORY_SECONDS = 10.0
"""As tf2 keeps by default."""
REWOUND_AFTER = 3
"""This many transforms of a frame in a row, too old to keep, mean that the clock went back."""


def transforms_in(message: bytes) -> list[TransformStamped]:
    """Nothing for a damaged message. If the executor met the error, it would serve no more."""
    try:
        transforms = list(deserialize_message(message, TFMessage).transforms)
    except (RuntimeError, ValueError, MemoryError):
        return []
    for transform in transforms:
        _clean_names(transform)
    return transforms


def _clean_names(transform: TransformStamped) -> tuple[str, str]:
    transform.header.frame_id = frame_name(transform.header.frame_id)
    transform.child_frame_id = frame_name(transform.child_frame_id)
    return transform.header.frame_id, transform.child_frame_id


class TransformTree:
    """Safe to fill on one thread and read on another."""

    def __init__(self) -> None:
        self._buffer = Buffer()
        self._parents: dict[str, str] = {}
        self._newest: dict[str, float] = {}
        self._too_old: Counter[str] = Counter()
        self._lock = threading.RLock()

    def listen(self, node: Node, *, static: bool) -> Subscription:
        topic, qos = ("/tf_static", latched(DEPTH)) if static else ("/tf", DEPTH)

        def receive(message: bytes) -> None:
            self.add(TFMessage(transforms=transforms_in(message)), static)

        return node.create_subscription(TFMessage, topic, receive, qos, raw=True)

    def add(self, message: TFMessage, static: bool) -> None:
        insert = self._buffer.set_transform_static if static else self._buffer.set_transform
        for transform in message.transforms:
            parent, child = _clean_names(transform)
            if parent and child and parent != child and _is_rigid(transform):
                with self._lock:
                    if static or self._admit(child, to_seconds(transform.header.stamp)):
                        insert(transform, "ct_icp")
                        self._parents[child] = parent

    def lookup(self, target: str, source: str, time: float = 0.0) -> np.ndarray | None:
        """target_from_source at `time`, or the newest for zero. None if the tree cannot tell."""
        if target == source:
            return np.eye(4)
        try:
            with self._lock:
                found = self._buffer.lookup_transform_core(
                    target, source, Time.from_msg(make_stamp(time))
                )
        except TransformException:
            return None
        return to_matrix(found.transform.translation, found.transform.rotation)

    def is_fixed(self, target: str, source: str) -> bool:
        """Whether static transforms alone join the two: only those hold at the end of time."""
        return self.lookup(target, source, LAST_SECOND) is not None

    def parent_of(self, frame: str) -> str | None:
        return self._parents.get(frame)

    def parents(self) -> dict[str, str]:
        with self._lock:
            return dict(self._parents)

    def forget_history(self) -> None:
        """After the clock went back. Static transforms stay."""
        with self._lock:
            self._buffer.clear()
            self._newest.clear()
            self._too_old.clear()

    def _admit(self, child: str, time: float) -> bool:
        """tf2 would refuse every transform after a rewind, with a line in the log for each."""
        if time < self._newest.get(child, time) - HISTORY_SECONDS:
            self._too_old[child] += 1
            if self._too_old[child] < REWOUND_AFTER:
                return False
            self.forget_history()
        del self._too_old[child]
        self._newest[child] = max(self._newest.get(child, time), time)
        return True


def _is_rigid(message: TransformStamped) -> bool:
    shift, turn = message.transform.translation, message.transform.rotation
    length = math.hypot(turn.x, turn.y, turn.z, turn.w)
    return math.isfinite(shift.x + shift.y + shift.z) and abs(length * length - 1.0) < 0.01


class Broadcaster:
    """Use it from one thread."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(TFMessage, "/tf", DEPTH)
        self._guard = RewindGuard(node)

    @property
    def listeners(self) -> int:
        return self._publisher.get_subscription_count()

    @property
    def may_rewind(self) -> bool:
        """Whether a /clock has been seen, as in a replay or a simulation."""
        return self._guard.clock is not None

    def send(self, transform: TransformStamped) -> bool:
        """False, with nothing sent, for a transform from before /clock jumped back."""
        message = TFMessage(transforms=[transform])
        if admitted := self._guard.admits(to_seconds(transform.header.stamp)):
            self._publisher.publish(message)
        return admitted
