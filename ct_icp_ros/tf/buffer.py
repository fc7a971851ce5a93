"""The few calls of `tf2_ros.Buffer` that the nodes use, for the wheels, which have no tf2."""

from bisect import bisect_left, insort
from operator import itemgetter

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.time import Time
from std_msgs.msg import Header

from ct_icp_core.geometry import interpolate, inverse
from ct_icp_ros.runtime.messages import to_matrix, transform_message

HISTORY_NS = 10 * 10**9
_time = itemgetter(0)


class TransformException(Exception):
    pass


class Buffer:
    def __init__(self) -> None:
        self._static: dict[str, TransformStamped] = {}
        self._history: dict[str, list[tuple[int, TransformStamped]]] = {}

    def set_transform_static(self, message: TransformStamped, authority: str) -> None:
        self._history.pop(message.child_frame_id, None)
        self._static[message.child_frame_id] = message

    def set_transform(self, message: TransformStamped, authority: str) -> None:
        self._static.pop(message.child_frame_id, None)
        history = self._history.setdefault(message.child_frame_id, [])
        stamp = message.header.stamp
        insort(history, (stamp.sec * 10**9 + stamp.nanosec, message), key=_time)
        del history[: bisect_left(history, history[-1][0] - HISTORY_NS, key=_time)]

    def clear(self) -> None:
        self._history.clear()

    def lookup_transform_core(self, target: str, source: str, time: Time) -> TransformStamped:
        """target_from_source. Time zero means the newest time that the whole chain has."""
        up, down = self._ancestry(source), self._ancestry(target)
        if up[-1] != down[-1]:
            raise TransformException(f"'{target}' and '{source}' are not connected")
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        newest = [self._history[frame][-1][0] for frame in up + down if frame in self._history]
        when = time.nanoseconds or min(newest, default=0)
        pose = inverse(self._compose(down, when)) @ self._compose(up, when)
        header = Header(stamp=Time(nanoseconds=when).to_msg(), frame_id=target)
        return transform_message(header, source, pose)

    def _ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while frame in self._static or frame in self._history:
            frame = (self._static.get(frame) or self._history[frame][-1][1]).header.frame_id
            if frame in chain:
                raise TransformException(f"the tree has a cycle through '{frame}'")
            chain.append(frame)
        return chain

    def _compose(self, chain: list[str], when: int) -> np.ndarray:
        pose = np.eye(4)
        for frame in chain:
            pose = self._parent_from(frame, when) @ pose
        return pose

    def _parent_from(self, frame: str, when: int) -> np.ndarray:
        if frame in self._static:
            return _matrix(self._static[frame])
        history = self._history[frame]
        if not history[0][0] <= when <= history[-1][0]:
            raise TransformException(f"'{frame}' is not known at that time")
        index = bisect_left(history, when, key=_time)
        end, after = history[index]
        if end == when:
            return _matrix(after)
        begin, before = history[index - 1]
        return interpolate(_matrix(before), _matrix(after), (when - begin) / (end - begin))


def _matrix(message: TransformStamped) -> np.ndarray:
    return to_matrix(message.transform.translation, message.transform.rotation)
