"""The tree of frames that /tf and /tf_static describe, by tf2's rules but without ROS."""

import math
import threading
from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.geometry import interpolate, inverse, make_pose

HISTORY_SECONDS = 10.0
"""As tf2 keeps by default."""
REWOUND_AFTER = 3
"""This many transforms of a frame in a row, too old to keep, mean that the clock went back."""
_MOST_FRAMES = 10_000
_MOST_HISTORY = 20_000
"""Transforms of one frame. Stamps that stand still would never age them."""
_SAME_TIME = 1e-6
_time = itemgetter(0)

_Numbers = tuple[float, ...]
"""x, y, z and a quaternion. Most transforms are never looked up, so no matrix is made of them."""


def frame_name(name: str) -> str:
    """tf2 refuses the leading slash that ROS 1 allowed."""
    return name.strip().lstrip("/")


class FrameTree:
    """Safe to fill on one thread and read on another."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._static: dict[str, _Numbers] = {}
        self._history: dict[str, list[tuple[float, _Numbers]]] = {}
        self._too_old: Counter[str] = Counter()
        self._lock = threading.RLock()

    def add(self, message: Any, static: bool) -> None:
        """Take a TFMessage, from rclpy or rosbags. Invalid transforms are left out."""
        for link in message.transforms:
            parent, child = frame_name(link.header.frame_id), frame_name(link.child_frame_id)
            shift, turn = link.transform.translation, link.transform.rotation
            numbers = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
            fits = child in self._parents or len(self._parents) < _MOST_FRAMES
            if parent and child and parent != child and fits and _is_rigid(numbers):
                stamp = link.header.stamp
                with self._lock:
                    if static:
                        self._fix(parent, child, numbers)
                    else:
                        self._move(parent, child, numbers, stamp.sec + stamp.nanosec * 1e-9)

    def lookup(self, target: str, source: str, time: float = 0.0) -> np.ndarray | None:
        """target_from_source at `time`, or the newest for zero. None if the tree cannot tell."""
        if target == source:
            return np.eye(4)
        with self._lock:
            if (way := self._way(target, source)) is None:
                return None
            up, down = way
            time = time or self.newest_time(target, source)
            for frame in set(up + down) - self._static.keys():
                history = self._history.get(frame)
                if (
                    not history
                    or not history[0][0] - _SAME_TIME <= time <= history[-1][0] + _SAME_TIME
                ):
                    return None
            return inverse(self._compose(down, time)) @ self._compose(up, time)

    def newest_time(self, target: str, source: str) -> float:
        """The newest that every moving transform between the two has. Zero if none moves."""
        with self._lock:
            up, down = self._way(target, source) or ([], [])
            return min((h[-1][0] for h in map(self._history.get, up + down) if h), default=0.0)

    def is_fixed(self, target: str, source: str) -> bool:
        """Whether static transforms alone join the two."""
        with self._lock:
            way = self._way(target, source)
            return way is not None and all(frame in self._static for frame in way[0] + way[1])

    def parent_of(self, frame: str) -> str | None:
        return self._parents.get(frame)

    def parents(self) -> dict[str, str]:
        with self._lock:
            return dict(self._parents)

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root, or until a cycle would repeat them."""
        return ancestry(frame, self._parents)

    def forget_history(self) -> None:
        """After the clock went back. Static transforms stay."""
        with self._lock:
            self._history.clear()
            self._too_old.clear()

    def _fix(self, parent: str, child: str, numbers: _Numbers) -> None:
        self._history.pop(child, None)
        self._parents[child], self._static[child] = parent, numbers

    def _move(self, parent: str, child: str, numbers: _Numbers, time: float) -> None:
        if (earlier := self._history.get(child)) and time < earlier[-1][0] - HISTORY_SECONDS:
            self._too_old[child] += 1
            if self._too_old[child] < REWOUND_AFTER:
                return
            self.forget_history()
        del self._too_old[child]
        self._static.pop(child, None)
        if self._parents.get(child) != parent:
            self._parents[child], self._history[child] = parent, []
        history = self._history.setdefault(child, [])
        insort(history, (time, numbers), key=_time)
        aged = bisect_left(history, history[-1][0] - HISTORY_SECONDS, key=_time)
        del history[: max(aged, len(history) - _MOST_HISTORY)]

    def _way(self, target: str, source: str) -> tuple[list[str], list[str]] | None:
        """The frames from `source` up to the two's common ancestor, and those from `target`."""
        up, down = self.ancestry(source), self.ancestry(target)
        if (common := next((frame for frame in up if frame in down), None)) is None:
            return None
        return up[: up.index(common)], down[: down.index(common)]

    def _compose(self, chain: Iterable[str], time: float) -> np.ndarray:
        pose = np.eye(4)
        for frame in chain:
            pose = self._parent_from(frame, time) @ pose
        return pose

    def _parent_from(self, frame: str, time: float) -> np.ndarray:
        if frame in self._static:
            return _matrix(self._static[frame])
        history = self._history[frame]
        index = min(bisect_left(history, time - _SAME_TIME, key=_time), len(history) - 1)
        end, after = history[index]
        if index == 0 or end <= time + _SAME_TIME:
            return _matrix(after)
        begin, before = history[index - 1]
        return interpolate(_matrix(before), _matrix(after), (time - begin) / (end - begin))


def ancestry(frame: str, parents: Mapping[str, str]) -> list[str]:
    chain = [frame]
    while (parent := parents.get(chain[-1])) and parent not in chain:
        chain.append(parent)
    return chain


def _is_rigid(numbers: _Numbers) -> bool:
    length = math.hypot(*numbers[3:])
    return math.isfinite(sum(numbers[:3])) and abs(length * length - 1.0) < 0.01


def _matrix(numbers: _Numbers) -> np.ndarray:
    return make_pose(Rotation.from_quat(numbers[3:]).as_matrix(), np.array(numbers[:3]))
