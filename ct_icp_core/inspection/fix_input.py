"""A GNSS receiver's messages, on their way past the odometry to the map."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from math import nan

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.inspection.aid_inputs import absolute_topic
from ct_icp_core.inspection.findings import Finding
from ct_icp_core.sensors.cloud import printable
from ct_icp_core.sensors.fixes import FIX_TYPE, Fix, may_be_a_receiver, read_fix
from ct_icp_core.sensors.frames import FrameTree
from ct_icp_core.sensors.messages import Message

_MOST_FIXES, _MOST_TOPICS = 2000, 8
_HEARING = 20
"""Scans, within which a receiver has spoken."""


class FixInput:
    """`note` is told what the user should know once. Any thread may call `wants`."""

    def __init__(self, config: Config, tree: FrameTree, note: Callable[[str], None]) -> None:
        self._topic, self._tree, self._note = absolute_topic(config.gnss_topic), tree, note
        self._waiting: deque[tuple[str, Fix]] = deque(maxlen=_MOST_FIXES)
        self._offered: list[str] = []
        self._scans = self._count = self._unplaced = 0
        self._frames = "", ""

    def wants(self, topic: str, msgtype: str) -> bool:
        new = topic not in self._offered and len(self._offered) < _MOST_TOPICS
        if new and may_be_a_receiver(topic, msgtype):
            self._offered.append(topic)
        return msgtype == FIX_TYPE and topic == self._topic

    def take(self, message: Message) -> None:
        """A damaged message counts as one without a fix."""
        entry = "", Fix(nan)
        with suppress(InputError):
            entry = read_fix(message)
        self._waiting.append(entry)

    def hand_over(self, sensor: str) -> list[Fix]:
        """Those since the last scan, each with the antenna's position in the sensor's frame."""
        self._scans += 1
        if self._scans == _HEARING and (advice := self.unused()):
            self._note(f"GNSS: {advice}")
        fixes = []
        for _ in range(len(self._waiting)):
            frame, fix = self._waiting.popleft()
            if (pose := self._tree.lookup(sensor, frame)) is None:
                self._unplaced, self._frames = self._unplaced + bool(frame), (sensor, frame)
            fixes.append(fix if pose is None else fix._replace(antenna=pose[:3, 3].tolist()))
        self._count += len(fixes)
        return fixes

    def unused(self) -> str:
        if self._topic or not self._offered:
            return ""
        return f"not used; to place the map on the Earth, set gnss_topic to {self._listed()}"

    def findings(self) -> list[Finding]:
        if self._topic and not self._count and self._scans > _HEARING:
            others = {*self._offered} - {self._topic}
            remedy = f"set gnss_topic to {self._listed()}" if others else "check its name and type"
            return [Finding("gnss topic", f"nothing came on {self._topic}; {remedy}")]
        if 2 * self._unplaced > self._count:
            sensor, antenna = map(printable, self._frames)
            text = (
                f"TF does not join '{antenna}' to '{sensor}', so the antenna is taken to be at the "
                "LiDAR, and the map is misplaced by their distance; publish it on /tf_static"
            )
            return [Finding("antenna", text)]
        return []

    def _listed(self) -> str:
        return " or ".join(map(printable, sorted(self._offered)))
