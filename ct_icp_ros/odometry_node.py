"""Clouds in; odometry, odom -> base and registered scans out."""

from collections.abc import Iterable

from ct_icp_core.pipeline import Message, Pipeline, Step
from ct_icp_core.sensors.messages import CLOUD_TYPE
from ct_icp_ros.odometry.cloud_input import DEPTH, CloudInput
from ct_icp_ros.odometry.output import OdometryOutput
from ct_icp_ros.odometry.slam_link import SlamLink
from ct_icp_ros.odometry.status import OdometryStatus
from ct_icp_ros.odometry.transforms import RobotFrames
from ct_icp_ros.runtime.node import WorkingNode, run_node
from ct_icp_ros.runtime.settings import OdometryNodeSettings

PATIENCE_SECONDS = 0.5
"""For the second cloud, which shows whether a narrow first one was a slice of a turn."""


class OdometryNode(WorkingNode):
    def __init__(self) -> None:
        super().__init__("odometry_node", OdometryNodeSettings)
        settings, self._frames = self.settings, RobotFrames(self)
        own_frames = settings.odom_frame, settings.map_frame
        self._pipeline = Pipeline(self.config, settings.base_frame, own_frames, self._frames.tree)
        self._status = OdometryStatus(self, self._pipeline)
        self._link = SlamLink(self, lambda: self._input.topic)
        self._output = OdometryOutput(self, settings, self._pipeline.odometry.local_map)
        self.create_worker(settings.queue_size)
        depth = max(settings.queue_size, DEPTH)
        self._input: CloudInput = CloudInput(self, self.health, settings.topic, depth, self.enqueue)
        self._begin_run()
        self.every(0.1, self._poll)
        self.offer("reset", self._reset)

    def process(self, message: bytes) -> None:
        self._pass_on(self._pipeline.feed(Message(self._input.topic, CLOUD_TYPE, message)))

    def upkeep(self) -> None:
        if self._pipeline.watch.undecided and self.idle_seconds > PATIENCE_SECONDS:
            self._pass_on(self._pipeline.flush())
        self._status.review()
        if not self.worker.waiting:
            self._output.publish_overviews()
        self._link.refresh()

    def describe(self) -> tuple[str, dict[str, object]]:
        return self._status.describe(self._input, self._link.run)

    def finish(self) -> None:
        super().finish()
        self._pass_on(self._pipeline.flush())
        self._link.close()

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
            self._link.take(step)
            if result and mount:
                self._output.publish_clouds(result, mount, step.sensor_frame)
            self._status.take(step)

    def _poll(self) -> None:
        self._frames.poll(self._pipeline.ledger.mounting.needs_tf)
        self._input.poll()

    def _reset(self) -> str:
        self._pipeline.reset()
        self._begin_run()
        return f"run {self._link.run + 1} begins with the next scan"

    def _begin_run(self) -> None:
        self._status.restart()
        self._output.restart()
        self._link.begin_run(self._pipeline.ledger)


def main() -> None:
    run_node(OdometryNode)


if __name__ == "__main__":
    main()
