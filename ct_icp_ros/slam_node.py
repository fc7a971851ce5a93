"""Registered scans in; the corrected path, the map and map -> odom out."""

import time

from std_msgs.msg import Float32MultiArray

from ct_icp_core import InputError, Loop
from ct_icp_core.slam import State, open_map
from ct_icp_ros.runtime import link, memory
from ct_icp_ros.runtime.health import Interval
from ct_icp_ros.runtime.messages import latched
from ct_icp_ros.runtime.node import WorkingNode, run_node
from ct_icp_ros.runtime.settings import SlamNodeSettings, output_folder
from ct_icp_ros.slam.following import LiveOdometry
from ct_icp_ros.slam.hint import InitialPose
from ct_icp_ros.slam.map_transform import MapTransform
from ct_icp_ros.slam.output import SlamOutput
from ct_icp_ros.slam.run import Archive, SlamRun

SILENCE_SECONDS = 3.0
"""After this long without a scan, the last stretch is searched for loops too."""
RELEASE_SECONDS = 5.0
BACKLOG = 3000
BEHIND = 50
"""With more scans than this waiting, searching the saved map is put off."""
ADVICE = {
    State.SEARCHING: "not localised yet; drive on, or give the pose on /initialpose",
    State.AMBIGUOUS: "several places of the map look like this one; drive on, or use /initialpose",
    State.LOST: "lost: the scans do not fit the map; drive on, or give the pose on /initialpose",
    State.OFF_MAP: "off the map; drive back to mapped ground",
}


class SlamNode(WorkingNode):
    last_words_seconds = 0.5

    def __init__(self) -> None:
        super().__init__("slam_node", SlamNodeSettings)
        out = output_folder(self.settings, self.get_namespace())
        self._saved = open_map(self.settings.map, self.settings.mode, out)
        self._archive = Archive(
            out, lambda text: self.get_logger().info(text), self.settings.max_runs
        )
        self._output = SlamOutput(self, self.settings, self._saved)
        self._initial_pose = InitialPose(self, self.health, self.settings) if self._saved else None
        self._map_transform = MapTransform(self, self.health, self.settings)
        self._odometry = LiveOdometry(self, self.health)
        self._run: SlamRun | None = None
        self._unsaved: list[SlamRun] = []
        self._last_heard = self._odometry_seen = time.monotonic()
        self._flushed = True
        self._apart = 0
        self._release_interval = Interval(RELEASE_SECONDS)
        self.create_worker(BACKLOG)
        # DDS fills this queue without the GIL, which a native library may hold for seconds.
        qos = latched(2 * link.HISTORY)
        self.create_subscription(Float32MultiArray, link.TOPIC, self._receive, qos)
        self.every(0.05, self._map_transform.publish)
        self.every(0.25, lambda: self._accept(self._odometry.review()))
        self.offer("save_map", self._save_map)
        self.get_logger().info(f"results will be saved in {self._archive.out}")

    def process(self, message: link.Update) -> None:
        if self._run is None or self._run.latest.run_key != message.run_key:
            self._begin_run(message)
        assert self._run is not None
        self._flushed &= message.scan is None
        lost = self._run.scans_lost
        if self._initial_pose:
            self._initial_pose.pass_to(self._run.slam, message.mount)
        self._run.slam.may_search = self.worker.waiting <= BEHIND
        placed = self._run.slam.placed
        self._take_loops(self._run, self._run.add(message))
        self.scan_time = self._run.time
        if message.scan:
            self._tell_state(self._run, placed)
        if self._run.scans_lost > lost:
            self.health.warn(
                "lost", f"{self._run.scans_lost} scans of this run are missing from the map"
            )

    def upkeep(self) -> None:
        self._output.repeat()
        if self._run is None:
            return
        if self._release_interval.due():
            memory.release_gaps()
        self._archive.save_new_submaps(self._run)
        if self.worker.waiting:
            return
        if not self._flushed and time.monotonic() > self._last_heard + SILENCE_SECONDS:
            self._flush(self._run)
        self._output.publish(self._run, final=self._flushed)

    def describe(self) -> tuple[str, dict[str, object]]:
        if self._odometry.is_running:
            self._odometry_seen = time.monotonic()
        elif time.monotonic() > self._odometry_seen + SILENCE_SECONDS:
            self.health.warn("input", f"no odometry node is running in {self.get_namespace()}")
        run = self._run
        if run is None:
            return "waiting for scans", {"messages_ignored": self._odometry.ignored}
        return run.slam.state.value if run.scans else "waiting for scans", {
            "run": run.latest.run + 1,
            "scans_received": run.scans,
            "scans_lost": run.scans_lost,
            "messages_ignored": self._odometry.ignored,
            "submaps": run.slam.submap_count,
            "loops": len(run.slam.loops),
            "loops_rejected": run.slam.rejected_loops,
            "pieces_apart": self._apart,
            "closure_ms": 1e3 * float(sum(run.slam.closure_seconds[-1:])),
        }

    def finish(self) -> None:
        super().finish()
        self._retire_run()
        self._save_retired()

    def _receive(self, message: Float32MultiArray) -> None:
        try:
            update = link.decode(message)
        except InputError as error:
            self.report(error)
            return
        self._accept(self._odometry.admit(update))

    def _accept(self, updates: list[link.Update]) -> None:
        for update in updates:
            if update.scan:
                self._last_heard = time.monotonic()
            self._map_transform.observe(update)
            self.enqueue(update)

    def _begin_run(self, first: link.Update) -> None:
        self._retire_run()
        self._run = SlamRun(self.config, self.settings, first, self._saved)
        self._output.clear()
        try:
            self._save_retired()
        except Exception as error:
            self.report(error)

    def _tell_state(self, run: SlamRun, was_placed: bool) -> None:
        if self._apart:
            self.health.warn(
                "pieces",
                f"the track was lost, and the map is in {self._apart + 1} pieces whose places "
                "are only guessed; pass through a mapped place again to join them",
            )
        if not run.slam.placed:
            self.health.warn("localization", ADVICE[run.slam.state])
        elif not was_placed:
            self.get_logger().info(f"found itself in {self.settings.map}")

    def _retire_run(self) -> None:
        if self._run and self._run.scans:
            self._unsaved.append(self._run)
        if len(self._unsaved) > self.settings.max_runs:  # No more could be saved in the end.
            self._unsaved.remove(min(self._unsaved[1:-1], key=lambda run: run.scans))

    def _save_retired(self) -> list[str]:
        """A run that cannot be written is kept for the next save."""
        saved = []
        while self._unsaved:
            saved.append(self._save(self._unsaved[0]))
            del self._unsaved[0]
        return saved

    def _save_map(self) -> str:
        saved = self._save_retired()
        if self._run and self._run.scans:
            saved.append(self._save(self._run))
        if not saved:
            raise InputError("nothing to save, as no scan has been registered in this run")
        return "; ".join(saved)

    def _save(self, run: SlamRun) -> str:
        try:
            self._flush(run)
        except Exception as error:  # The drive is worth more than its last loop.
            self.report(error)
        folder = self._archive.save(run)
        text = f"saved {run.scans} scans and {len(run.slam.loops)} loops in {folder}"
        self.get_logger().info(text)
        return text

    def _flush(self, run: SlamRun) -> None:
        if run is self._run:
            self._flushed = True
        self._take_loops(run, run.flush())

    def _take_loops(self, run: SlamRun, loops: list[Loop]) -> None:
        if run is self._run:
            self._apart = len(run.slam.apart)
            self._map_transform.correct(
                run.latest.run_key,
                run.slam.map_from_odom if run.slam.placed else None,
                self._saved.world_from_map if self._saved else None,
            )
        for loop in loops:
            length = "" if self._saved else f" of {loop.time_to - loop.time_from:.0f} s"
            self.get_logger().info(f"closed a loop{length}, correcting {loop.correction:.2f} m")


def main() -> None:
    memory.release_large_blocks_at_once()
    run_node(SlamNode)


if __name__ == "__main__":
    main()
