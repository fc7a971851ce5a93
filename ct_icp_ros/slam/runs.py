"""The SLAM node's runs: the current one, and those that are still to be saved."""

from ct_icp_core import InputError, Loop
from ct_icp_core.slam import SavedMap, State
from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.node import WorkingNode
from ct_icp_ros.slam.hint import InitialPose
from ct_icp_ros.slam.map_transform import MapTransform
from ct_icp_ros.slam.run import Archive, SlamRun

BEHIND = 50
"""With more scans than this waiting, searching the saved map is put off."""
ADVICE = {
    State.SEARCHING: "not localised yet; drive on, or give the pose on /initialpose",
    State.AMBIGUOUS: "several places of the map look like this one; drive on, or use /initialpose",
    State.LOST: "lost: the scans do not fit the map; drive on, or give the pose on /initialpose",
    State.OFF_MAP: "off the map; drive back to mapped ground",
}


class Runs:
    """Use it on the worker's thread. Any thread may call `describe`."""

    def __init__(
        self, node: WorkingNode, saved: SavedMap | None, archive: Archive, transform: MapTransform
    ) -> None:
        self.current: SlamRun | None = None
        self.flushed = True
        """The current run's last stretch has been searched for loops."""
        self._node, self._saved, self._archive, self._transform = node, saved, archive, transform
        self._initial_pose = InitialPose(node, node.health, node.settings) if saved else None
        self._unsaved: list[SlamRun] = []
        self._apart = 0

    def begin(self, first: link.Update) -> SlamRun:
        self._retire()
        self.current = SlamRun(self._node.config, self._node.settings, first, self._saved)
        try:
            self._save_retired()
        except Exception as error:
            self._node.report(error)
        return self.current

    def add(self, run: SlamRun, update: link.Update) -> None:
        self.flushed &= update.scan is None
        if self._initial_pose:
            self._initial_pose.pass_to(run.slam, update.mount)
        run.slam.may_search = self._node.worker.waiting <= BEHIND
        lost, was_placed = run.scans_lost, run.slam.placed
        self._take_loops(run, run.add(update))
        if update.scan and self._apart:
            self._node.health.warn(
                "pieces",
                f"the track was lost, and the map is in {self._apart + 1} pieces whose places "
                "are only guessed; pass through a mapped place again to join them",
            )
        if update.scan and not run.slam.placed:
            self._node.health.warn("localization", ADVICE[run.slam.state])
        elif update.scan and not was_placed:
            self._node.get_logger().info(f"found itself in {self._node.settings.map}")
        if run.scans_lost > lost:
            missing = f"{run.scans_lost} scans of this run are missing from the map"
            self._node.health.warn("lost", missing)

    def flush(self, run: SlamRun) -> None:
        self.flushed |= run is self.current
        self._take_loops(run, run.flush())

    def save(self) -> str:
        saved = self._save_retired()
        if self.current and self.current.scans:
            saved.append(self._save(self.current))
        if not saved:
            raise InputError("nothing to save, as no scan has been registered in this run")
        return "; ".join(saved)

    def close(self) -> None:
        self._retire()
        self._save_retired()

    def describe(self) -> tuple[str, dict[str, object]]:
        run = self.current
        if run is None:
            return "waiting for scans", {}
        return run.slam.state.value if run.scans else "waiting for scans", {
            "run": run.latest.run + 1,
            "scans_received": run.scans,
            "scans_lost": run.scans_lost,
            "submaps": run.slam.submap_count,
            "loops": len(run.slam.loops),
            "loops_rejected": run.slam.rejected_loops,
            "pieces_apart": self._apart,
            "closure_ms": 1e3 * float(sum(run.slam.closure_seconds[-1:])),
        }

    def _retire(self) -> None:
        if self.current and self.current.scans:
            self._unsaved.append(self.current)
        if len(self._unsaved) > self._node.settings.max_runs:  # No more could be saved in the end.
            self._unsaved.remove(min(self._unsaved[1:-1], key=lambda run: run.scans))

    def _save_retired(self) -> list[str]:
        """A run that cannot be written is kept for the next save."""
        saved = []
        while self._unsaved:
            saved.append(self._save(self._unsaved[0]))
            del self._unsaved[0]
        return saved

    def _save(self, run: SlamRun) -> str:
        try:
            self.flush(run)
        except Exception as error:  # The drive is worth more than its last loop.
            self._node.report(error)
        folder = self._archive.save(run)
        text = f"saved {run.scans} scans and {len(run.slam.loops)} loops in {folder}"
        self._node.get_logger().info(text)
        return text

    def _take_loops(self, run: SlamRun, loops: list[Loop]) -> None:
        if run is self.current:
            self._apart = len(run.slam.apart)
            self._transform.correct(
                run.latest.run_key,
                run.slam.map_from_odom if run.slam.placed else None,
                run.slam.world_from_map if run.mount else None,
            )
        for loop in loops:
            length = "" if self._saved else f" of {loop.time_to - loop.time_from:.0f} s"
            self._node.get_logger().info(
                f"closed a loop{length}, correcting {loop.correction:.2f} m"
            )
