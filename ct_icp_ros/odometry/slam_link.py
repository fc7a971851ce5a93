"""The odometry node's end of the link to the SLAM node."""

from collections.abc import Callable, Sequence
from typing import Any
from uuid import uuid4

from rclpy.duration import Duration
from std_msgs.msg import Float32MultiArray

from ct_icp_core import OdometryResult
from ct_icp_core.pipeline import Step
from ct_icp_core.pipeline.ledger import Ledger
from ct_icp_core.sensors.fixes import Fix
from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.health import Interval
from ct_icp_ros.runtime.messages import latched
from ct_icp_ros.runtime.node import WorkingNode

DELIVERY_SECONDS = 2
"""At exit, the last scans get this long to reach the SLAM node."""


class SlamLink:
    """Call `begin_run` first."""

    _ledger: Ledger

    def __init__(self, node: WorkingNode, topic: Callable[[], str]) -> None:
        self.run = -1
        self._node, self._topic = node, topic
        self._session = uuid4().hex
        link.show_live(node, self._session)
        qos = latched(link.HISTORY)
        self._publisher = node.create_publisher(Float32MultiArray, link.TOPIC, qos)
        self._interval = Interval(1.0)
        self._untold = False
        self._scans_sent = self._dropped_earlier = 0

    def begin_run(self, ledger: Ledger) -> None:
        if self.run >= 0:
            self._send()  # The last word on the run before.
        self.run += 1
        self._scans_sent = 0
        self._ledger, self._dropped_earlier = ledger, self._node.worker.dropped
        self._send()

    def take(self, step: Step) -> None:
        if step.skipped_for:
            self._untold = True
        else:
            self._scans_sent += 1
            self._send(step.result, step.fixes)

    def refresh(self) -> None:
        """Skipped clouds change the run's figures, which are then sent once a second."""
        if self._untold and self._interval.due():
            self._send()

    def close(self) -> None:
        if self._untold:
            self._send()
        self._publisher.wait_for_all_acked(Duration(seconds=DELIVERY_SECONDS))

    def _send(self, scan: OdometryResult | None = None, fixes: Sequence[Fix] = ()) -> None:
        self._untold = False
        update = link.Update(
            session=self._session,
            samples=self._ledger.statistics.take_samples(),
            run=self.run,
            scans_sent=self._scans_sent,
            odom_frame=self._node.settings.odom_frame,
            owns_odom=self._node.settings.publish_odom_tf,
            summary=self._summary(),
            mount=self._ledger.mounting.mount,
            scan=scan,
            fixes=fixes,
        )
        self._publisher.publish(link.serialize(update))

    def _summary(self) -> dict[str, Any]:
        dropped = self._node.worker.dropped - self._dropped_earlier
        summary = self._ledger.summary()
        summary.update(input=f"{self._topic()}, live", scans_dropped=dropped)
        if dropped:
            summary["warnings"].append(f"{dropped} cloud(s) came faster than registration")
        return summary
