"""The messages of the IMU and the wheels, on their way to the odometry."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from math import inf, nan
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ct_icp_core.config import Config
from ct_icp_core.config.aids import NO_TOPIC
from ct_icp_core.errors import InputError
from ct_icp_core.inspection.findings import Finding
from ct_icp_core.scan import Scan
from ct_icp_core.sensors import aids
from ct_icp_core.sensors.cloud import printable
from ct_icp_core.sensors.frames import FrameTree, frame_name
from ct_icp_core.sensors.messages import Message

_MOST_SAMPLES, _MOST_TOPICS = 20_000, 8
# Of several IMUs, each gets so many scans to be heard, and one this much slower is a summary.
_HEARING, _SLOWER = 10, 3.0
# By TF, an IMU this near to the LiDAR is inside it.
_INSIDE = 0.15
# A scan waits for no sensor whose latest sample is older than this, in seconds.
_WORTH_WAITING = 0.25


class Consumer(Protocol):
    """The part of `Odometry` that takes samples."""

    @property
    def imu_lag(self) -> float: ...
    def place_imu(self, lidar_from_imu: np.ndarray | None) -> None: ...
    def add_imu(self, time: ArrayLike, turn_rate: ArrayLike, acceleration: ArrayLike) -> None: ...
    def add_speed(self, time: ArrayLike, speed: ArrayLike) -> None: ...


class _Inbox:
    def __init__(self) -> None:
        self.samples: deque[aids.Sample] = deque(maxlen=_MOST_SAMPLES)
        self.frame = ""
        self.count, self.newest = 0, -inf

    def put(self, sample: aids.Sample) -> None:
        self.samples.append(sample)
        self.count, self.newest = self.count + 1, sample[0]

    def take(self, width: int) -> np.ndarray:
        rows = np.array(self.samples).reshape(-1, width)
        self.samples.clear()
        return rows


class AidInputs:
    """`note` is told what the user should know once. Any thread may call `wants`."""

    def __init__(
        self, config: Config, odometry: Consumer, tree: FrameTree, note: Callable[[str], None]
    ) -> None:
        self._odometry, self._tree, self._note = odometry, tree, note
        self._no_imu = config.imu_topic == NO_TOPIC
        self.imu_topic, self.wheel_topic = map(
            absolute_topic, (config.imu_topic, config.wheel_topic)
        )
        """Empty while there is none."""
        self.placed: np.ndarray | None = None
        """lidar_from_imu by TF."""
        self._imus: dict[str, _Inbox] = {}
        self._wheels = _Inbox()
        self._offered: dict[str, list[str]] = {"imu": [], "wheel": []}
        self._unclear: list[str] = []
        self._scans = self._heard_for = 0

    def wants(self, topic: str, msgtype: str) -> bool:
        if msgtype == aids.IMU_TYPE and not self._no_imu:
            known = self._offer("imu", topic)
            return topic == self.imu_topic if self.imu_topic else known
        if aids.may_be_wheels(topic, msgtype):
            self._offer("wheel", topic)
        return msgtype in aids.WHEEL_TYPES and topic == self.wheel_topic

    def take(self, message: Message) -> None:
        """A message that it wants. A damaged one counts as a sample of NaN."""
        if message.msgtype != aids.IMU_TYPE:
            sample: aids.Sample = (self._wheels.newest, nan)
            with suppress(InputError):
                sample = aids.wheel_sample(message)
            self._wheels.put(sample)
            return
        inbox = self._imus.get(message.topic) or self._imus.setdefault(message.topic, _Inbox())
        sample = (inbox.newest, *[nan] * 6)
        with suppress(InputError):
            inbox.frame, sample = aids.imu_sample(message)
        inbox.put(sample)

    def due_after(self, scan: Scan | None) -> float:
        """The time that the samples must reach for `scan`."""
        if scan is None or not (self._imus or self._wheels.count):
            return -inf
        return float(np.max(scan.times, initial=-inf))

    def lacks(self, time: float) -> bool:
        """Whether samples up to `time` are about to come."""
        imu = self._imus.get(self.imu_topic)
        behind = [time + self._odometry.imu_lag - imu.newest] if imu else []
        return any(0 < gap < _WORTH_WAITING for gap in (*behind, time - self._wheels.newest))

    def hand_over(self, scan: Scan, cloud_topic: str) -> None:
        self._scans += 1
        sensor = frame_name(scan.frame_id)
        if self._imus and not self.imu_topic:
            self._choose(cloud_topic, sensor)
        if imu := self._imus.get(self.imu_topic):
            if self.placed is None:
                self.placed = self._tree.lookup(sensor, imu.frame)
            self._odometry.place_imu(self.placed)
            rows = imu.take(7)
            self._odometry.add_imu(rows[:, 0], rows[:, 1:4], rows[:, 4:])
        if self._wheels.samples:
            self._odometry.add_speed(*self._wheels.take(2).T)
        if self._scans == _HEARING and (advice := self.unused_wheels()):
            self._note(f"wheels: {advice}")

    def unused_wheels(self) -> str:
        if self.wheel_topic or not self._offered["wheel"]:
            return ""
        return f"not used; if they are on {self._listed('wheel')}, set wheel_topic"

    def findings(self) -> list[Finding]:
        found = []
        if self._unclear and not self.imu_topic:
            text = f"no IMU is used, as it could be {self._listed('imu')}; set imu_topic to one"
            found.append(Finding("imu topic", text))
        for kind, topic, heard in (
            ("imu", self.imu_topic, bool(self._imus)),
            ("wheel", self.wheel_topic, bool(self._wheels.count)),
        ):
            if topic and not heard and self._scans > 2 * _HEARING:
                choice = f"set {kind}_topic to {self._listed(kind)}"
                remedy = choice if {*self._offered[kind]} - {topic} else "check its name and type"
                found.append(Finding(f"{kind} topic", f"nothing came on {topic}; {remedy}"))
        return found

    def _offer(self, kind: str, topic: str) -> bool:
        offered = self._offered[kind]
        if topic not in offered and len(offered) < _MOST_TOPICS:
            offered.append(topic)
        return topic in offered

    def _listed(self, kind: str) -> str:
        return " or ".join(map(printable, sorted(self._offered[kind])))

    def _choose(self, cloud_topic: str, sensor: str) -> None:
        self._heard_for += 1
        if len(self._offered["imu"]) > 1 and self._heard_for < _HEARING:
            return
        frames = {topic: inbox.frame for topic, inbox in self._imus.items()}
        best = aids.likeliest_imus(frames, cloud_topic, sensor)
        best = [topic for topic in best if self._is_inside(sensor, frames[topic])] or best
        self._unclear = best if len({frames[topic] for topic in best}) > 1 else []
        if not self._unclear:  # One device may publish both raw and filtered samples.
            most = max(self._imus[topic].count for topic in best)
            self.imu_topic = next(t for t in best if _SLOWER * self._imus[t].count > most)
            self._imus = {self.imu_topic: self._imus[self.imu_topic]}
            self._note(f"IMU: {printable(self.imu_topic)}; imu_topic chooses another, or none")

    def _is_inside(self, sensor: str, frame: str) -> bool:
        pose = self._tree.lookup(sensor, frame)
        return pose is not None and bool(np.linalg.norm(pose[:3, 3]) < _INSIDE)


def absolute_topic(topic: str) -> str:
    return "" if topic in ("", NO_TOPIC) else "/" + topic.lstrip("/")
