"""Odometry and loop closure over a recording, and the saving of what they find."""

import time
from dataclasses import asdict, dataclass
from math import radians
from pathlib import Path
from typing import Any

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.evaluation.files import evaluate_files
from ct_icp_core.files.atomic import prepare_folder
from ct_icp_core.files.trajectory_files import TrajectoryFile, by_line
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.odometry import Odometry
from ct_icp_core.recordings import Recording
from ct_icp_core.results.outputs import PoseLog, run_folder, save_run
from ct_icp_core.results.statistics import RunStatistics
from ct_icp_core.scan import Scan
from ct_icp_core.slam import open_map, start_mapper


@dataclass(frozen=True)
class MapChoice:
    folder: Path | None = None
    mode: str = "mapping"
    start: tuple[float, float, float] | None = None
    """x and y in metres, and yaw in degrees."""


class OfflineRun:
    """Takes a recording's scans one by one. Where its clock goes back, a new run begins."""

    def __init__(
        self,
        recording: Recording,
        config: Config,
        out: Path,
        truth: TrajectoryFile | None,
        choice: MapChoice | None = None,
    ) -> None:
        self.saved: list[tuple[Path, dict[str, Any]]] = []
        """The folder and the summary of each run that has been written."""
        self.started = False
        """A scan has been registered in the current run."""
        self._recording = recording
        self._config = config
        self._choice = choice or MapChoice()
        self._map = open_map(self._choice.folder, self._choice.mode, out)
        self._out = prepare_folder(out)
        self._truth_has_rotations = truth is not None or recording.truth_has_rotations
        if truth is None and recording.truth is not None:
            truth = TrajectoryFile(recording.truth, timed=True)
        self._truth = truth
        self._odometry = Odometry(config)
        self._begin_run()
        if self._choice.start:
            x, y, yaw = self._choice.start
            self._slam.hint(yaw_pose(radians(yaw), np.array([x, y, 0.0])))

    @property
    def loops(self) -> int:
        return len(self._slam.loops)

    @property
    def progress(self) -> str:
        slam = self._slam
        return f"{self.loops} loop(s)" if slam.builds_map and slam.placed else slam.state.value

    def add(self, scan: Scan) -> None:
        start = time.perf_counter()
        result = self._odometry.register(scan.points, scan.times, scan.intensity)
        seconds = time.perf_counter() - start
        if result.restarted and self.started:
            following = run_folder(self._out, len(self.saved) + 1)
            self._warnings.append(f"the clock went back; the scans after that are in {following}")
            self.finish()
            self._begin_run()
        self._statistics.record(result, seconds)
        if result.registered:
            self._pose_log.append(result)
            self.started = True
        self._slam.add(result)

    def stop_early(self, cause: str) -> None:
        """Save what there is, if anything."""
        self._complete = False
        self._warnings.append(f"stopped before the end of the recording: {cause}")
        if self.started:
            self.finish()

    def finish(self) -> None:
        """Search the last stretch for loops and save. Saves even if that search fails."""
        if not self.started:
            causes = [*self._statistics.summary()["warnings"], *reversed(self._recording.warnings)]
            raise InputError(
                f"no scan of {self._recording.description} could be registered: "
                + (causes[0] if causes else "it holds none")
            )
        try:
            self._slam.flush()
        finally:
            summary = save_run(
                self._folder,
                self._slam,
                self._summary(),
                self._recording.benchmark_poses,
                history=self._statistics.history,
                truth=self._truth,
            )
            self.saved.append((self._folder, summary))

    def _begin_run(self) -> None:
        self.started = False
        self._folder = run_folder(self._out, len(self.saved))
        self._slam = start_mapper(self._config, self._map, self._choice.mode)
        self._statistics = RunStatistics()
        self._pose_log = PoseLog(self._folder)
        self._warnings: list[str] = []
        self._complete = True
        self._earlier_bad_clouds = self._recording.bad_clouds
        self._started = time.perf_counter()

    def _summary(self) -> dict[str, Any]:
        scores = self._scores()
        summary = self._statistics.summary()
        bad_clouds = self._recording.bad_clouds - self._earlier_bad_clouds
        return {
            **summary,
            "scans_read": summary["scans_read"] + bad_clouds,
            "bad_clouds": bad_clouds,
            "warnings": self._recording.warnings + summary["warnings"] + self._warnings,
            "notes": self._recording.notes,
            "complete": self._complete,
            "elapsed_s": round(time.perf_counter() - self._started, 3),
            **scores,
            "input": self._recording.description,
            "settings": self._slam.config.model_dump(),
        }

    def _scores(self) -> dict[str, Any]:
        if self._truth is None or not len(self._slam.trajectory()):
            return {}
        scores = {}
        paths = {"score": self._slam.trajectory(), "odometry_score": self._slam.odometry()}
        try:
            for key, path in paths.items():
                if not self._truth.timed:
                    path = by_line(self._recording.benchmark_poses(path))
                scores[key] = asdict(evaluate_files(TrajectoryFile(path, True), self._truth))
                if not self._truth_has_rotations:
                    scores[key] |= {"rte": None, "rre": None}
        except InputError as error:
            self._warnings.append(f"not scored: {error}")
        return scores
