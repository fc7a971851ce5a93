"""Both halves of the pipeline over a recording, and the saving of what they find."""

import time
from collections.abc import Generator
from dataclasses import asdict, dataclass
from functools import partial
from math import radians
from pathlib import Path
from typing import Any

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.evaluation.files import evaluate_files
from ct_icp_core.files.atomic import prepare_folder
from ct_icp_core.files.trajectory_files import PositionsFile, TrajectoryFile, by_line
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.heap import release_gaps
from ct_icp_core.odometry import OdometryResult
from ct_icp_core.pipeline.ledger import Ledger
from ct_icp_core.pipeline.mapping import MappingRun, sensor_in_map
from ct_icp_core.pipeline.pipeline import Pipeline, Step
from ct_icp_core.pipeline.stages import Ahead, Behind
from ct_icp_core.recordings import Recording
from ct_icp_core.recordings.cloud_recording import CloudRecording
from ct_icp_core.results.outputs import PoseLog, run_folder
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.messages import Message
from ct_icp_core.sensors.mounts import Mount
from ct_icp_core.slam import Mapper, open_map
from ct_icp_core.trajectory import Trajectory

_MESSAGES_AHEAD = 4
_SCANS_BEHIND = 64
"""They are thinned, so small. The odometry gets this far while a loop is being closed."""


@dataclass(frozen=True)
class MapChoice:
    folder: Path | None = None
    mode: str = "mapping"
    start: tuple[float, float, float] | None = None
    """x and y in metres, and yaw in degrees."""


class OfflineRun:
    """Takes a recording's messages one by one. Where its clock goes back, a new run begins.

    The map is made on a second thread, so an error in it is raised by a later call.
    """

    _unlogged: list[Trajectory]

    def __init__(
        self,
        recording: Recording,
        config: Config,
        out: Path,
        truth: TrajectoryFile | None,
        choice: MapChoice | None = None,
        base_frame: str = "",
    ) -> None:
        self.saved: list[tuple[Path, dict[str, Any]]] = []
        """The folder and the summary of each run that has been written."""
        self.started = False
        """The current run has usable poses, and has begun to write them."""
        self._recording = recording
        self._config = config
        self._choice = choice or MapChoice()
        self._map = open_map(self._choice.folder, self._choice.mode, out)
        self._out = prepare_folder(out)
        if truth is None and recording.truth is not None:
            kind = TrajectoryFile if recording.truth_has_rotations else PositionsFile
            truth = kind(recording.truth, timed=True)
        self._truth = truth
        reading = recording.config if isinstance(recording, CloudRecording) else config
        self.pipeline = Pipeline(reading, base_frame)
        self._start = self._choice.start
        self._any_usable = False
        self._reader: Ahead[Message] = Ahead(_MESSAGES_AHEAD)
        self._mapper = Behind(_SCANS_BEHIND)
        self._begin_run()

    @property
    def loops(self) -> int:
        return len(self._slam.loops)

    @property
    def progress(self) -> str:
        """Of the map, which may be some scans behind."""
        return self._progress

    @property
    def notes(self) -> list[str]:
        """How the recording is being read. Grows while it is."""
        if isinstance(self._recording, CloudRecording):
            self._recording.take_notes(self.pipeline.watch.notes)
        return self._recording.notes

    def read(self, recording: CloudRecording) -> Generator[Message, None, None]:
        """The messages to feed, read ahead on a third thread. Close it if it is left early."""
        return self._reader.read(recording.stream(self.pipeline.wants))

    def feed(self, message: Message) -> None:
        for step in self.pipeline.feed(message):
            self._take(step)

    def add(self, scan: Scan) -> None:
        """For a scan that was decoded elsewhere."""
        self._take(self.pipeline.add_scan(scan))

    def stop_early(self, cause: str) -> None:
        """Save what there is, if anything."""
        self._complete = False
        self._warnings.append(f"stopped before the end of the recording: {cause}")
        if self.started:
            self._save(self.pipeline.ledger)

    def finish(self) -> None:
        """Save the last run. Raises `InputError` if the recording gave no usable one."""
        for step in self.pipeline.flush():
            self._take(step)
        try:
            self._mapper.settle()
        except Exception as error:
            self.stop_early(repr(error))
            raise
        ledger = self.pipeline.ledger
        if self.started:
            self._save(ledger)
        if (cause := ledger.refusal()) and not self._any_usable:
            name, damage = self._recording.description, self._recording.warnings
            if ledger.registered:
                raise InputError(f"{name} gives no usable path: {cause}")
            cause = damage[-1] if damage and not ledger.summary()["scans_read"] else cause
            raise InputError(f"no scan of {name} could be registered: {cause}")

    def _take(self, step: Step) -> None:
        if step.ended:
            self._mapper.settle()
            if self.started:
                following = run_folder(self._out, len(self.saved) + 1)
                self._warnings.append(f"the scans after the clock went back are in {following}")
                self._save(step.ended)
            self._begin_run()
        ledger, scan = self.pipeline.ledger, step.result
        if scan and scan.registered:
            self._give_start(scan, step.mount)
            self._unlogged.append(Trajectory(np.array([scan.end_time]), scan.end[None]))
            # An input that is refused must leave an earlier run's files as they are.
            self.started = self.started or not ledger.refusal()
        if self.started and self._unlogged:
            self._pose_log.extend(self._unlogged)
            self._unlogged = []
        self._mapper.put(partial(self._map_scan, step, ledger.statistics.take_samples()))

    def _map_scan(self, step: Step, samples: list[list[float]]) -> None:
        slam = self._unsettled.slam
        submaps = slam.submap_count
        self._unsettled.take(step.result, step.mount, samples, step.fixes)
        self._progress = _progress(slam)
        if slam.submap_count > submaps:
            release_gaps()

    def _give_start(self, scan: OdometryResult, mount: Mount | None) -> None:
        """With a base frame, it is the base's pose as on /initialpose, so it waits for TF."""
        if not self._start:
            return
        x, y, yaw = self._start
        pose = yaw_pose(radians(yaw), np.array([x, y, 0.0]))
        if self.pipeline.ledger.mounting.base_frame and self._map:
            if not mount:
                return
            pose = sensor_in_map(pose, mount, self._map)
        self._start = None
        if not self._mapping.scans:
            self._slam.hint(pose)
        elif not self._slam.placed:
            self._slam.hint(pose @ scan.end)

    @property
    def _mapping(self) -> MappingRun:
        """Once it has taken every scan so far. Only the mapper's jobs may use `_unsettled`."""
        self._mapper.settle()
        return self._unsettled

    @property
    def _slam(self) -> Mapper:
        return self._mapping.slam

    def _begin_run(self) -> None:
        self.started = False
        self._folder = run_folder(self._out, len(self.saved))
        self._unsettled = MappingRun(self._config, self._map, self._choice.mode)
        self._progress = _progress(self._slam)
        self._pose_log = PoseLog(self._folder)
        self._unlogged = []
        self._warnings: list[str] = []
        self._complete = True
        self._earlier_bad_clouds = self._recording.bad_clouds
        self._started = time.perf_counter()

    def _save(self, ledger: Ledger) -> None:
        """Search the last stretch for loops and save. Saves even if that search fails."""
        self._any_usable |= not ledger.refusal()
        self._reader.settle()
        try:
            self._slam.flush()
            self._slam.drop_evidence()
        finally:
            summary = self._summary(ledger)
            if ledger is self.pipeline.ledger:  # No run follows, so the local map makes room.
                self.pipeline.odometry.reset()
            summary = self._mapping.write(
                self._folder, summary, self._recording.benchmark_poses, self._truth
            )
            self.saved.append((self._folder, summary))

    def _summary(self, ledger: Ledger) -> dict[str, Any]:
        scores = self._scores()
        summary = ledger.summary()
        bad_clouds = self._recording.bad_clouds - self._earlier_bad_clouds
        return {
            **summary,
            "scans_read": summary["scans_read"] + bad_clouds,
            "bad_clouds": summary["bad_clouds"] + bad_clouds,
            "warnings": self._recording.warnings + summary["warnings"] + self._warnings,
            "notes": self.notes,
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
            # A data set that is known to have no attitudes is no cause for a warning.
            if (note := scores["score"]["note"]) and self._recording.truth_has_rotations:
                self._warnings.append(f"against the truth: {note}")
        except InputError as error:
            self._warnings.append(f"not scored: {error}")
        return scores


def _progress(slam: Mapper) -> str:
    return f"{len(slam.loops)} loop(s)" if slam.builds_map and slam.placed else slam.state.value
