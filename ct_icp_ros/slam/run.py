"""One run of the SLAM node, from a reset to the next, and the folders that runs are saved in."""

import json
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np

from ct_icp_core import Config, Loop
from ct_icp_core.files.atomic import writing
from ct_icp_core.pipeline.mapping import MappingRun
from ct_icp_core.results.outputs import run_folder
from ct_icp_core.slam import SavedMap
from ct_icp_core.slam.saved.manifest import NAME as MANIFEST
from ct_icp_core.slam.saved.writing import vacant
from ct_icp_ros.runtime.link import Update
from ct_icp_ros.runtime.path import BoundedPath
from ct_icp_ros.runtime.settings import SlamNodeSettings

LOCALIZED_POSES = 200_000
"""Localisation may run for months, so it keeps no more poses than this for its files."""


class SlamRun(MappingRun):
    """Fed by the odometry node's updates. It keeps the corrected path ready to publish."""

    def __init__(
        self,
        config: Config,
        settings: SlamNodeSettings,
        first: Update,
        saved: SavedMap | None = None,
    ) -> None:
        super().__init__(config, saved, settings.mode, LOCALIZED_POSES)
        self.latest = first
        self.path = BoundedPath(settings.map_frame, settings.path_poses)
        self.corrections = 0
        """Goes up whenever earlier poses may have moved."""
        self.folder: Path | None = None
        self.submaps_saved = 0
        """Those that saving the map has been tried for."""
        self.owns_map_folder = False
        self._graph = 0, 0
        self._frame: np.ndarray | None = None

    @property
    def scans_lost(self) -> int:
        """Registered by the odometry, but never added here."""
        return self.latest.scans_sent - self.scans

    def add(self, update: Update) -> list[Loop]:
        self.latest = update
        first = not self.has_base_path
        loops = self.take(update.scan, update.mount, update.samples, update.fixes)
        if update.scan is None:
            return loops
        if (mount := self.mount) and self.slam.placed:
            self.path.append(self.time, mount.base_pose(self.slam.map_from_odom @ update.scan.end))
            if first:  # Scans may have come before the mount was known.
                self.path.replace(self.base_trajectory(mount))
        self._follow_corrections()
        return loops

    def flush(self) -> list[Loop]:
        loops = self.slam.flush()
        self._follow_corrections()
        return loops

    def _follow_corrections(self) -> None:
        if not (self.mount and self.has_base_path and self.slam.placed):
            return
        before, self._frame = self._frame, self.slam.world_from_map
        levelled = before is not None and not np.array_equal(before, self._frame)
        graph = self.slam.submap_count, self.slam.adjustments
        if levelled or (self.slam.is_corrected and graph != self._graph):
            self._graph = graph
            self.corrections += 1
            self.path.replace(self.base_trajectory(self.mount))


class Archive:
    """Gives each run a folder of its own: `out`, then `out/run_2` and so on.

    Past `most` folders a run replaces the shortest, so that a clock that flaps costs no long drive.
    """

    def __init__(self, out: Path, tell: Callable[[str], object] = print, most: int = 20) -> None:
        self.out = out
        self._tell, self._most = tell, most
        self._scans: dict[Path, int] = {}
        """Of the run in each folder that has been claimed, oldest first."""
        self._folders = (run_folder(out, index) for index in count())

    def save_new_submaps(self, run: SlamRun) -> None:
        """Bring the map on disk up to date. After a failure, the next submap tries again."""
        if run.slam.submap_count > run.submaps_saved:
            run.submaps_saved = run.slam.submap_count
            run.slam.save(self._claim(run) / "map")

    def save(self, run: SlamRun) -> Path:
        folder = self._claim(run)
        summary = dict(run.latest.summary, session=run.latest.session)
        if run.scans_lost:
            summary["warnings"] = [
                *summary["warnings"],
                f"{run.scans_lost} scans never reached the SLAM node, which was late or stalled",
            ]
        run.write(folder, summary)
        return folder

    def _claim(self, run: SlamRun) -> Path:
        """The run's folder. A map in it is set aside: a robot that restarts must not wipe it."""
        if run.folder is None and len(self._scans) >= self._most:
            run.folder = min(list(self._scans)[1:], key=self._scans.__getitem__)
            run.owns_map_folder = True
            self._tell(
                f"there are {self._most} run folders, so this run replaces the one of "
                f"{self._scans.pop(run.folder)} scans in {run.folder}; raise max_runs to keep more"
            )
        elif run.folder is None:
            # A SLAM node that was restarted must not replace what it saved of the same drive.
            session = run.latest.session
            run.folder = next(path for path in self._folders if _session_in(path) != session)
        self._scans[run.folder] = run.scans
        target, loaded = (run.folder / "map").resolve(), run.slam.saved
        in_the_way = os.path.exists(target / MANIFEST) and not run.owns_map_folder
        if in_the_way and run.slam.builds_map and not (loaded and loaded.path.resolve() == target):
            aside = vacant(target, "earlier")
            with writing(aside):
                target.rename(aside)
            self._tell(f"the map that was in {target} is now in {aside}")
        run.owns_map_folder = True
        return run.folder


def _session_in(folder: Path) -> str | None:
    try:
        return json.loads((folder / "summary.json").read_text())["session"]
    except (OSError, ValueError, LookupError, TypeError):
        return None
