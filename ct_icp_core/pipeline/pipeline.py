"""Messages in, in time order; poses and warnings out."""

import time
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.inspection.aid_inputs import AidInputs
from ct_icp_core.inspection.findings import Finding, Reading
from ct_icp_core.inspection.fix_input import FixInput
from ct_icp_core.inspection.watch import StreamWatch
from ct_icp_core.odometry import Odometry, OdometryResult
from ct_icp_core.pipeline.aid_ledger import AidLedger
from ct_icp_core.pipeline.alerts import REWIND, Alerts
from ct_icp_core.pipeline.ledger import Ledger
from ct_icp_core.pipeline.mounting import Mounting
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.fixes import FIX_TYPE, Fix
from ct_icp_core.sensors.frames import FrameTree, frame_name
from ct_icp_core.sensors.messages import CLOUD_TYPE, TF_TYPE, Message
from ct_icp_core.sensors.mounts import Mount

UNNAMED_SENSOR = "lidar"
_STATIC = "/tf_static"
_IMU_PATIENCE = 300


@dataclass(frozen=True)
class Step:
    """What became of one sweep."""

    result: OdometryResult | None
    """None if it never reached the odometry."""
    skipped_for: str = ""
    """Why it has no pose, or else nothing."""
    sensor_frame: str = ""
    mount: Mount | None = None
    """None without a pose, and until TF joins the base to the sensor."""
    ended: Ledger | None = None
    """The run before, if the clock went back and this sweep is the first of a new one."""
    alerts: Sequence[Finding] = ()
    """For someone who watches. The ledger has what holds for the whole run."""
    fixes: Sequence[Fix] = ()
    """Those that have come since the last sweep with a pose."""


class Pipeline:
    """Decodes, watches, registers, counts and warns. Use it from one thread.

    `own_frames` are the fixed frames that the caller publishes poses in, so no cloud may be in
    them. Transforms may come as messages, or be put into `tree` from any thread.
    """

    def __init__(
        self,
        config: Config | None = None,
        base_frame: str = "",
        own_frames: Collection[str] = (),
        tree: FrameTree | None = None,
    ) -> None:
        self.config = config if config is not None else Config()
        self.tree = tree or FrameTree()
        self.watch = StreamWatch(self.config, own_frames)
        self.odometry = Odometry(self.config)
        self.aids = AidInputs(self.config, self.odometry, self.tree, self.watch.note)
        self.fixes = FixInput(self.config, self.tree, self.watch.note)
        self.alerts = Alerts()
        self._held: deque[tuple[Reading, float]] = deque()
        self._cloud_topic, self._told_of_imu = "", False
        self._base_frame, self._own_frames = frame_name(base_frame), own_frames
        self.ledger = self._new_ledger()
        """Of the current run."""

    def wants(self, topic: str, msgtype: str) -> bool:
        """Whether to feed it this topic, beside the clouds. A busy /tf is costly to follow."""
        if msgtype != TF_TYPE:
            return self.aids.wants(topic, msgtype) or self.fixes.wants(topic, msgtype)
        return topic == _STATIC or (topic == "/tf" and self.ledger.mounting.needs_tf)

    @property
    def holds_a_scan(self) -> bool:
        """Whether a sweep waits for its last samples. The next sweep, or `release`, ends that."""
        return bool(self._held)

    def feed(self, message: Message) -> Iterator[Step]:
        """Yields a step for each sweep that `message` completes. No message makes it raise."""
        if message.msgtype == CLOUD_TYPE:
            self._cloud_topic = message.topic
            self._held.extend((r, self.aids.due_after(r.scan)) for r in self.watch.read(message))
        elif not self.wants(message.topic, message.msgtype):
            return
        elif message.msgtype == TF_TYPE:
            with suppress(InputError):
                self.tree.add(message.opened(), static=message.topic == _STATIC)
        elif message.msgtype == FIX_TYPE:
            self.fixes.take(message)
        else:
            self.aids.take(message)
        while len(self._held) > 1 or (self._held and not self.aids.lacks(self._held[0][1])):
            yield self._register(self._held.popleft()[0])

    def release(self) -> Iterator[Step]:
        """Registers a sweep that is held, with the samples that there are."""
        while self._held:
            yield self._register(self._held.popleft()[0])

    def flush(self) -> Iterator[Step]:
        """Registers all that waits: for samples, or for the rest of its turn."""
        yield from self.release()
        yield from map(self._register, self.watch.flush())
        self._tell_of_imu(patience=1)

    def add_scan(self, scan: Scan) -> Step:
        """For a scan that was decoded elsewhere."""
        return self._register(self.watch.add(scan))

    def recent_findings(self) -> list[Finding]:
        """What the latest clouds and TF show, beyond what the steps' alerts have said."""
        findings = self.watch.findings(recent=True) + self.ledger.mounting.findings()
        findings += self.fixes.findings()
        findings += self.ledger.merging.findings() + self.ledger.aids.set_up_findings()
        return self.ledger.reworded([f for f in findings if f.kind not in ("unreadable", "mount")])

    def reset(self) -> None:
        """The next scan is the origin of a new run."""
        self.odometry.reset()
        self.ledger = self._new_ledger()

    def _register(self, reading: Reading) -> Step:
        scan = reading.scan
        if (fault := self._fatal_fault(reading)) or scan is None:
            self.ledger.refuse(reading)
            return Step(None, fault, alerts=self.alerts.skipped(fault))
        started = time.perf_counter()
        self.aids.hand_over(scan, self._cloud_topic)
        times = self.ledger.merging.mended_times(scan)
        try:
            result = self.odometry.register(scan.points, times, scan.intensity)
        except InputError as error:
            unreadable = Finding("unreadable", str(error), error=True)
            return self._register(replace(reading, scan=None, findings=[unreadable]))
        seconds = time.perf_counter() - started

        ended = self._rewind() if result.restarted else None
        frame, mounting = frame_name(scan.frame_id) or UNNAMED_SENSOR, self.ledger.mounting
        if result.registered:
            mounting.follow(frame, result.end_time)
        self.ledger.record(reading, result, seconds)
        self._tell_of_imu()
        alerts = [REWIND] if ended else []
        if not result.registered:
            alerts += self.alerts.skipped(result.reason)
            return Step(result, result.reason or "skipped", frame, None, ended, alerts)
        alerts += self.alerts.registered(result, self.ledger)
        return Step(result, "", frame, mounting.mount, ended, alerts, self.fixes.hand_over(frame))

    def _tell_of_imu(self, patience: int = _IMU_PATIENCE) -> None:
        """Once all is known, or the IMU has led `patience` scans."""
        aids, found = self.ledger.aids, self.ledger.aids.calibration
        if not found or self._told_of_imu:
            return
        if (found.rotation and found.lag is not None) or aids.used["imu"] >= patience:
            self._told_of_imu = True
            self.watch.note(f"IMU found: {found}")

    def _fatal_fault(self, reading: Reading) -> str:
        fatal = {"unreadable"}
        if not self.ledger.registered:  # Later on, a flat scan is just a poor view.
            fatal.add("flat")
        if reading.scan and frame_name(reading.scan.frame_id) in self._own_frames:
            fatal.add("fixed_frame")
        return next((f.text for f in reading.findings if f.error and f.kind in fatal), "")

    def _rewind(self) -> Ledger:
        self.tree.forget_history()
        ended, self.ledger = self.ledger, self._new_ledger()
        ended.end_by_rewind()
        return ended

    def _new_ledger(self) -> Ledger:
        mounting, aids = Mounting(self.tree, self._base_frame), AidLedger(self.aids, self.odometry)
        return Ledger(self.config, mounting, aids, self.fixes, self.watch.notes)
