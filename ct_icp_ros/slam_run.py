"""One run of the SLAM node, from a reset to the next, and the folders that runs are saved in."""

import json
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from ct_icp_core import Config, Loop, Slam, Trajectory
from ct_icp_core.recordings.outputs import run_folder, save_run
from ct_icp_ros.frames import Mount
from ct_icp_ros.link import Update
from ct_icp_ros.path import BoundedPath
from ct_icp_ros.settings import SlamNodeSettings


class SlamRun:
    """A `Slam`, with its results seen from the robot's base."""

    def __init__(self, config: Config, settings: SlamNodeSettings, first: Update) -> None:
        self.slam = Slam(config)
        self.latest = first
        self.path = BoundedPath(settings.map_frame, settings.path_poses)
        self.scans = 0
        self.time = 0.0
        self.corrections = 0
        """Goes up whenever earlier poses may have moved."""
        self.folder: Path | None = None
        self._mounts: list[tuple[float, np.ndarray]] = []
        """Each base_from_sensor, and the time from which it holds."""
        self._submaps = 0

    @property
    def mount(self) -> Mount | None:
        return self.latest.mount

    @property
    def scans_lost(self) -> int:
        """Registered by the odometry, but never added here."""
        return self.latest.scans_sent - self.scans

    def add(self, update: Update) -> list[Loop]:
        self.latest = update
        if update.scan is None:
            return []
        loops = self.slam.add(update.scan)
        self.scans += 1
        self.time = update.scan.end_time
        if mount := update.mount:
            first = not self._mounts
            if first or not np.array_equal(mount.base_from_sensor, self._mounts[-1][1]):
                self._mounts.append((self.time, mount.base_from_sensor))
            self.path.append(self.time, mount.base_pose(self.slam.map_from_odom @ update.scan.end))
            if first:  # Scans may have come before the mount was known.
                self.path.replace(self.base_trajectory(mount))
        self._follow_corrections()
        return loops

    def flush(self) -> list[Loop]:
        loops = self.slam.flush()
        self._follow_corrections()
        return loops

    def base_trajectory(self, mount: Mount) -> Trajectory:
        sensor = self.slam.trajectory()
        since, poses = zip(*self._mounts, strict=True)
        each = np.array(poses)[np.searchsorted(since[1:], sensor.times, side="right")]
        return Trajectory(
            sensor.times, replace(mount, base_from_sensor=each).base_pose(sensor.poses)
        )

    def _follow_corrections(self) -> None:
        if self.mount and self.slam.loops and self.slam.submap_count != self._submaps:
            self._submaps = self.slam.submap_count
            self.corrections += 1
            self.path.replace(self.base_trajectory(self.mount))


class Archive:
    """Gives each run a folder of its own: `out`, then `out/run_2` and so on."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self._folders = (run_folder(out, index) for index in count())

    def save(self, run: SlamRun) -> Path:
        session = run.latest.session
        if run.folder is None:
            # A SLAM node that was restarted must not replace what it saved of the same drive.
            run.folder = next(path for path in self._folders if _session_in(path) != session)
        summary = dict(run.latest.summary, session=session)
        if run.scans_lost:
            summary["warnings"] = [
                *summary["warnings"],
                f"{run.scans_lost} scans never reached the SLAM node, which was late or stalled",
            ]
        save_run(run.folder, run.slam, summary)
        return run.folder


def _session_in(folder: Path) -> str | None:
    try:
        return json.loads((folder / "summary.json").read_text())["session"]
    except (OSError, ValueError, LookupError, TypeError):
        return None
