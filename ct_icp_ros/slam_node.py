"""Registered scans in; the corrected path, the map and map -> odom out."""

import time

from std_msgs.msg import Float32MultiArray

from ct_icp_core import InputError
from ct_icp_core.slam import open_map
from ct_icp_ros.runtime import link, memory
from ct_icp_ros.runtime.health import Interval
from ct_icp_ros.runtime.messages import latched
from ct_icp_ros.runtime.node import WorkingNode, run_node
from ct_icp_ros.runtime.settings import SlamNodeSettings, output_folder
from ct_icp_ros.slam.fix import FixOutput
from ct_icp_ros.slam.following import LiveOdometry
from ct_icp_ros.slam.grid import GridOutput
from ct_icp_ros.slam.map_transform import MapTransform
from ct_icp_ros.slam.output import SlamOutput
from ct_icp_ros.slam.run import Archive
from ct_icp_ros.slam.runs import Runs

SILENCE_SECONDS = 3.0
"""After this long without a scan, the last stretch is searched for loops too."""
RELEASE_SECONDS = 5.0
BACKLOG = 3000


class SlamNode(WorkingNode):
    last_words_seconds = 0.5

    def __init__(self) -> None:
        super().__init__("slam_node", SlamNodeSettings)
        out = output_folder(self.settings, self.get_namespace())
        saved = open_map(self.settings.map, self.settings.mode, out)
        self._archive = Archive(out, self._log, self.settings.max_runs)
        self._output = SlamOutput(self, self.settings, saved)
        self._grid = GridOutput(self, self.settings.map_frame, self.config, saved)
        self._fix = FixOutput(self)
        self._map_transform = MapTransform(self, self.health, self.settings)
        self._odometry = LiveOdometry(self, self.health)
        self._runs = Runs(self, saved, self._archive, self._map_transform)
        self._last_heard = time.monotonic()
        self._release_interval = Interval(RELEASE_SECONDS)
        self.create_worker(BACKLOG)
        # DDS fills this queue without the GIL, which a native library may hold for seconds.
        qos = latched(2 * link.HISTORY)
        self.create_subscription(Float32MultiArray, link.TOPIC, self._receive, qos)
        self.every(0.05, self._map_transform.publish)
        self.every(0.25, lambda: self._accept(self._odometry.review()))
        self.offer("save_map", self._runs.save)
        self._log(f"results will be saved in {out}")

    def process(self, message: link.Update) -> None:
        run = self._runs.current
        if run is None or run.latest.run_key != message.run_key:
            self._output.clear()
            run = self._runs.begin(message)
        self._runs.add(run, message)
        self.scan_time = run.time
        if message.scan:
            self._fix.publish(run, message.scan)

    def upkeep(self) -> None:
        self._output.repeat()
        if (run := self._runs.current) is None:
            self._grid.publish(None, final=True)
            return
        if self._release_interval.due():
            memory.release_gaps()
        self._archive.save_new_submaps(run)
        if self.worker.waiting:
            return
        if not self._runs.flushed and time.monotonic() > self._last_heard + SILENCE_SECONDS:
            self._runs.flush(run)
        self._output.publish(run, final=self._runs.flushed)
        self._grid.publish(run, final=self._runs.flushed)

    def describe(self) -> tuple[str, dict[str, object]]:
        self._odometry.warn_if_absent()
        state, figures = self._runs.describe()
        return state, {**figures, "messages_ignored": self._odometry.ignored}

    def finish(self) -> None:
        super().finish()
        self._runs.close()

    def _receive(self, message: Float32MultiArray) -> None:
        try:
            self._accept(self._odometry.admit(link.decode(message)))
        except InputError as error:
            self.report(error)

    def _accept(self, updates: list[link.Update]) -> None:
        for update in updates:
            if update.scan:
                self._last_heard = time.monotonic()
            self._map_transform.observe(update)
            self.enqueue(update)

    def _log(self, text: str) -> None:
        self.get_logger().info(text)


def main() -> None:
    memory.release_large_blocks_at_once()
    run_node(SlamNode)


if __name__ == "__main__":
    main()
