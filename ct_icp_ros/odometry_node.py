"""Clouds in; odometry, odom -> base and registered scans out."""

import json
import time
from collections import Counter
from typing import Any
from uuid import uuid4

from rclpy.duration import Duration
from rclpy.subscription import Subscription
from std_msgs.msg import Float32MultiArray

from ct_icp_core import InputError, Odometry, OdometryResult, Scan, Status
from ct_icp_core.results.statistics import RunStatistics
from ct_icp_ros.odometry.cloud_input import DEPTH, CloudInput
from ct_icp_ros.odometry.cloud_reading import CloudReader
from ct_icp_ros.odometry.output import OdometryOutput
from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.frames import Mount
from ct_icp_ros.runtime.health import Interval
from ct_icp_ros.runtime.messages import latched
from ct_icp_ros.runtime.node import WorkingNode, run_node
from ct_icp_ros.runtime.settings import OdometryNodeSettings, frame_name
from ct_icp_ros.runtime.transport import profile_was_applied
from ct_icp_ros.tf.rivals import RivalWatch
from ct_icp_ros.tf.tree import TransformTree

UNNAMED_SENSOR = "lidar"
BLIND_AFTER = 10
"""This many clouds skipped in a row are an error."""
DELIVERY_SECONDS = 2
"""At exit, the last scans get this long to reach the SLAM node."""


class OdometryNode(WorkingNode):
    _result: OdometryResult | None
    _mount: Mount | None

    def __init__(self) -> None:
        super().__init__("odometry_node", OdometryNodeSettings)
        self._reader = CloudReader(self, self.health, self.config)
        self._odometry = Odometry(self.config)
        self._session = uuid4().hex
        link.show_live(self, self._session)
        self._link = self.create_publisher(Float32MultiArray, link.TOPIC, latched(link.HISTORY))
        self._output = OdometryOutput(self, self.settings, self._odometry.local_map)
        self._tree = TransformTree()
        self._tree.listen(self, static=True)
        self._tf: Subscription | None = None
        self._needs_tf = bool(self.settings.base_frame)
        self._rivals = RivalWatch(self, self.health, self.settings.odom_frame)
        self._run = -1
        self._counts: Counter[str] = Counter()
        self._skipped_in_a_row = 0
        self._summary_interval = Interval(1.0)
        self.create_worker(self.settings.queue_size)
        depth = max(self.settings.queue_size, DEPTH)
        self._input = CloudInput(self, self.health, self.settings.topic, depth, self.enqueue)
        self._begin_run()
        self.every(0.1, self._poll)
        self.offer("reset", self._reset)

    def process(self, message: bytes) -> None:
        try:
            scan = self._decode(message)
            started = time.perf_counter()
            result = self._odometry.register(scan.points, scan.times, scan.intensity)
        except InputError as error:
            self._unreadable += 1
            self._skip(str(error))
            return
        seconds = time.perf_counter() - started
        if result.restarted:
            self.health.warn("rewind", "the clock went back, so a new run begins")
            self._tree.forget_history()
            self._begin_run()
        self._statistics.record(result, seconds)
        self._result = result
        if result.registered:
            self._publish(result, frame_name(scan.frame_id) or UNNAMED_SENSOR)
            self._note_tracking(result)
        else:
            self._skip(result.reason)

    def upkeep(self) -> None:
        self._reader.review()
        if not self.worker.waiting:
            self._output.publish_overviews()
        if self._untold and self._summary_interval.due():
            self._tell_slam(None)

    def describe(self) -> tuple[str, dict[str, object]]:
        result = self._result
        return result.status.value if result else "waiting for clouds", {
            "topic": self._input.topic,
            "reliability": self._input.reliability,
            "publishers": self._input.publishers,
            "dds_set_up": "ct_icp" if profile_was_applied() else "user",
            "run": self._run + 1,
            "scans_received": self._input.received,
            **{
                f"scans_{kind}": self._counts[kind]
                for kind in ("registered", "skipped", "missed", "poor")
            },
            "lost": bool(result and result.lost),
            "degenerate": bool(result and result.degenerate),
            "weak_directions": self._weak_directions(result),
            "inlier_ratio": float(result.inlier_ratio) if result else 0.0,
            **self._reader.facts,
        }

    def finish(self) -> None:
        super().finish()
        if self._untold:
            self._tell_slam(None)
        self._link.wait_for_all_acked(Duration(seconds=DELIVERY_SECONDS))

    def _weak_directions(self, result: OdometryResult | None) -> str:
        mount = self._mount
        if not (result and result.registered and mount):
            return "null"
        return json.dumps(mount.motions(result.end, result.weak_directions).round(3).tolist())

    def _poll(self) -> None:
        # A busy /tf costs more than registration, so it is followed only if the mount needs it.
        if self._needs_tf and self._tf is None:
            self._tf = self._tree.listen(self, static=False)
        elif not self._needs_tf and self._tf is not None:
            self.destroy_subscription(self._tf)
            self._tf = None
        self._input.poll()
        self._rivals.poll()

    def _decode(self, message: bytes) -> Scan:
        scan = self._reader.read(message)
        if frame_name(scan.frame_id) in (self.settings.odom_frame, self.settings.map_frame):
            raise InputError(
                f"it is in the fixed frame '{scan.frame_id}'; "
                "have the driver publish in the sensor's frame"
            )
        return scan

    def _publish(self, result: OdometryResult, sensor_frame: str) -> None:
        self.scan_time = result.end_time
        self._mount = self._find_mount(sensor_frame, result.end_time)
        if self._mount:
            if self.settings.publish_odom_tf:
                pose = self._mount.base_pose(result.end)
                self._rivals.claim(self._mount.base_frame, result.end_time, pose)
            self._output.publish_pose(result, self._mount)
        self._scans_sent += 1
        self._tell_slam(result)
        if self._mount:
            self._output.publish_clouds(result, self._mount, sensor_frame)

    def _find_mount(self, sensor: str, when: float) -> Mount | None:
        base = self.settings.base_frame or sensor
        self._needs_tf = not self._tree.is_fixed(base, sensor)
        pose = self._tree.lookup(base, sensor, when)
        if pose is None:  # A mount sent on /tf may lag, or be stamped by another clock.
            pose = self._tree.lookup(base, sensor)
        if pose is None:
            self.health.warn(
                "mount",
                f"no pose is published without a transform from '{base}' to '{sensor}'; "
                "publish it on /tf_static, or change base_frame",
            )
            return self._mount
        parent = self._tree.parent_of(base)
        if self.settings.publish_odom_tf and parent not in (None, self.settings.odom_frame):
            self.health.warn(
                "parent",
                f"'{base}' already has the parent '{parent}', and TF allows only one; "
                f"set base_frame to the root of that tree, such as base_frame:={parent}",
            )
        return Mount(base, pose, self._mount.world_from_origin if self._mount else pose)

    def _note_tracking(self, result: OdometryResult) -> None:
        self._skipped_in_a_row = 0
        self._counts.update(registered=1, missed=result.missed_scans)
        if result.status is Status.POOR:
            self._counts.update(poor=1)
            self.health.warn("poor", f"tracking is poor: {result.reason}")
        if result.lost:
            self.health.warn(
                "lost",
                "tracking is lost: several scans in a row do not fit the local map, so the pose "
                "may be wrong; check the sensor's view, its point times and for missing scans",
                error=True,
            )
        if result.degenerate:
            self.health.warn("degenerate", "the scene leaves a direction of travel almost free")

    def _skip(self, reason: str) -> None:
        self._counts.update(skipped=1)
        self._untold = True
        self._skipped_in_a_row += 1
        self.health.warn(
            "skipped",
            f"skipped a cloud ({self._counts['skipped']} so far): {reason}",
            error=self._skipped_in_a_row >= BLIND_AFTER,
        )

    def _reset(self) -> str:
        self._odometry.reset()
        self._begin_run()
        return f"run {self._run + 1} begins with the next scan"

    def _begin_run(self) -> None:
        self._run += 1
        self._scans_sent = self._unreadable = 0
        self._dropped_earlier = self.worker.dropped
        self._statistics = RunStatistics()
        self._result = None
        self._mount = None
        self._output.restart()
        self._tell_slam(None)

    def _summary(self) -> dict[str, Any]:
        summary = self._statistics.summary()
        summary.update(input=f"{self._input.topic}, live", notes=self._reader.notes)
        summary["scans_read"] += self._unreadable
        summary["scans_skipped"] += self._unreadable
        dropped = summary["scans_dropped"] = self.worker.dropped - self._dropped_earlier
        losses = {"could not be read": self._unreadable, "came faster than registration": dropped}
        summary["warnings"] += self._reader.warnings
        summary["warnings"] += [f"{count} cloud(s) {why}" for why, count in losses.items() if count]
        return summary

    def _tell_slam(self, scan: OdometryResult | None) -> None:
        self._untold = False
        update = link.Update(
            session=self._session,
            samples=self._statistics.take_samples(),
            run=self._run,
            scans_sent=self._scans_sent,
            odom_frame=self.settings.odom_frame,
            owns_odom=self.settings.publish_odom_tf,
            summary=self._summary(),
            mount=self._mount,
            scan=scan,
        )
        self._link.publish(link.encode(update))


def main() -> None:
    run_node(OdometryNode)


if __name__ == "__main__":
    main()
