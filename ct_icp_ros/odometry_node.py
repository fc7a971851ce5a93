"""Clouds, IMU and wheels in; odometry, odom -> base and registered scans out."""

from collections import deque
from collections.abc import Iterable

from ct_icp_core.pipeline import Message, Pipeline, Step
from ct_icp_core.sensors.messages import CLOUD_TYPE
from ct_icp_ros.odometry.aid_input import AidInput
from ct_icp_ros.odometry.cloud_input import DEPTH, CloudInput
from ct_icp_ros.odometry.fast_output import FastOutput
from ct_icp_ros.odometry.output import OdometryOutput
from ct_icp_ros.odometry.slam_link import SlamLink
from ct_icp_ros.odometry.status import OdometryStatus
from ct_icp_ros.odometry.transforms import RobotFrames
from ct_icp_ros.runtime import memory
from ct_icp_ros.runtime.gate import Gate
from ct_icp_ros.runtime.lookout import Lookout
from ct_icp_ros.runtime.node import WorkingNode, run_node
from ct_icp_ros.runtime.settings import OdometryNodeSettings
from ct_icp_ros.runtime.worker import ALERT_SECONDS

PATIENCE_SECONDS = 0.5
"""For the second cloud, which shows whether a narrow first one was a slice of a turn."""
SAMPLE_PATIENCE_SECONDS = 0.09
"""For the samples of a sweep's last moments."""
MOST_SAMPLES = 20_000


class OdometryNode(WorkingNode):
    def __init__(self) -> None:
        super().__init__("odometry_node", OdometryNodeSettings)
        settings, self._frames = self.settings, RobotFrames(self)
        own_frames = settings.odom_frame, settings.map_frame
        self._pipeline = Pipeline(self.config, settings.base_frame, own_frames, self._frames.tree)
        self._status = OdometryStatus(self, self._pipeline)
        self._link = SlamLink(self, lambda: self._input.topic)
        self._output = OdometryOutput(self, settings, self._pipeline.odometry.local_map)
        self._fast = FastOutput(self, settings.odom_frame)
        self._samples: deque[Message] = deque(maxlen=MOST_SAMPLES)
        urgent = Gate(lambda: self._pipeline.holds_a_scan or self._fast.is_heard)
        self._gate_opened = self.create_guard_condition(lambda: None)
        self._aids = AidInput(self, self._pipeline.wants, self._receive_sample, urgent)
        self.create_worker(settings.queue_size, longest_rest=1.0)
        depth = max(settings.queue_size, DEPTH)
        self._input: CloudInput = CloudInput(
            self, self.health, settings.topic, depth, self._receive_cloud
        )
        self._begin_run()
        self._lookout = Lookout(self, self._poll, 0.1, ALERT_SECONDS)
        self.offer("reset", self._reset)

    def process(self, message: bytes) -> None:
        self._feed_samples()
        self._pass_on(self._pipeline.feed(Message(self._input.topic, CLOUD_TYPE, message)))
        if self._pipeline.holds_a_scan:
            self._gate_opened.trigger()

    def upkeep(self) -> None:
        self._feed_samples()
        if self.idle_seconds > SAMPLE_PATIENCE_SECONDS:
            self._pass_on(self._pipeline.release())
        if self._pipeline.watch.undecided and self.idle_seconds > PATIENCE_SECONDS:
            self._pass_on(self._pipeline.flush())
        self._status.review()
        if not self.worker.waiting:
            self._output.publish_overviews()
        self._link.refresh()

    def describe(self) -> tuple[str, dict[str, object]]:
        return self._status.describe(self._input, self._link.run)

    def notice_graph_change(self) -> None:
        self._input.lookout.notice_change()
        self._lookout.notice_change()
        self.worker.request(lambda: None)  # A new subscriber may be due an overview.

    def each_second(self) -> None:
        try:
            self._poll()
        finally:
            super().each_second()

    def finish(self) -> None:
        super().finish()
        self._pass_on(self._pipeline.flush())
        self._link.close()

    def _receive_cloud(self, cloud: bytes) -> None:
        try:
            self._aids.drain()
        finally:
            self.enqueue(cloud)
        self._frames.poll(self._pipeline.ledger.mounting.needs_tf)

    def _receive_sample(self, message: Message) -> None:
        """It wakes the worker only for a sweep that waits."""
        self._samples.append(message)
        if self._pipeline.holds_a_scan:
            self.worker.request(self._feed_samples)
        if message.topic == self._pipeline.aids.imu_topic:
            self._fast.take(message)

    def _feed_samples(self) -> None:
        for _ in range(len(self._samples)):
            self._pass_on(self._pipeline.feed(self._samples.popleft()))

    def _pass_on(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if step.ended:
                self._begin_run()
            result, mount = step.result, step.mount
            if result and result.registered:
                self.scan_time = result.end_time
            if result and mount:
                self._frames.claim(result, mount)
                self._output.publish_pose(result, mount)
                if self._fast.is_heard:
                    self._fast.start_from(self._pipeline.odometry.lookahead(result), mount)
            self._link.take(step)
            if result and mount:
                self._output.publish_clouds(result, mount, step.sensor_frame)
            self._status.take(step)

    def _poll(self) -> None:
        self._frames.poll(self._pipeline.ledger.mounting.needs_tf)
        self._input.poll()
        self._aids.poll(starting=bool(self._input.publishers) and self._input.received < 5)
        self._fast.poll()

    def _reset(self) -> str:
        self._pipeline.reset()
        self._begin_run()
        return f"run {self._link.run + 1} begins with the next scan"

    def _begin_run(self) -> None:
        self._status.restart()
        self._output.restart()
        self._fast.restart()
        self._link.begin_run(self._pipeline.ledger)


def main() -> None:
    memory.keep_large_blocks()
    run_node(OdometryNode)


if __name__ == "__main__":
    main()
