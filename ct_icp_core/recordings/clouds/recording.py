"""A folder of clouds, or a single one, as a stream of scans."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.files.stamp_files import MAX_FRAMES, likely_unit, read_stamps, stamps_by_frame
from ct_icp_core.recordings.cloud_recording import choose_source
from ct_icp_core.recordings.clouds.body import read_file
from ct_icp_core.recordings.clouds.files import naming, read_columns
from ct_icp_core.recordings.clouds.floats import KITTI, likely_layout
from ct_icp_core.recordings.clouds.names import frame_numbers, series_in, stamps_in_names
from ct_icp_core.recordings.clouds.npy import likely_columns
from ct_icp_core.recordings.file_series import FileSeries
from ct_icp_core.scan import Scan
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.messages import Columns, deserialize_cloud, make_cloud
from ct_icp_core.sensors.point_times import LONGEST_SWEEP

_STAMP_FILES = ("times.txt", "timestamps.txt")
_INNER_FOLDER = re.compile(r"(?i)data|lidar|velo|ouster|scan|cloud|frame|point|pcd|ply|bin")
_PROBED_FILES = 5


def folder_topics(path: Path) -> dict[str, list[Path]]:
    """Each series of files that is long enough to be a sensor's, as `left_7.pcd` is on /left."""
    series = series_in(path.iterdir() if path.is_dir() else [path])
    longest = len(next(iter(series.values()), []))
    topics: dict[str, list[Path]] = {}
    for pattern, files in series.items():
        if not topics or (pattern and len(files) > max(1, longest / 2)):
            name = "_".join(re.findall(r"[a-z]+", pattern)) or "points"
            topics.setdefault(f"/{name}", files)
    return topics if len(topics) != 1 else {"/points": next(iter(topics.values()))}


def holds_series(path: Path) -> bool:
    """A folder in which at least two clouds are named alike but for their numbers."""
    series = series_in(path.iterdir()) if path.is_dir() else {}
    return any(pattern and len(files) > 1 for pattern, files in series.items())


def open_clouds(path: Path, config: Config, topic: str | None) -> "FolderRecording":
    topics = folder_topics(path)
    name = choose_source(path, topics, topic)
    return FolderRecording(path, config, name, topics[name])


class FolderRecording(FileSeries):
    def __init__(self, path: Path, config: Config, topic: str, files: list[Path]) -> None:
        kind = files[0].suffix[1:].upper()
        super().__init__(f"{kind} files in {path}" if path.is_dir() else str(path), config, topic)
        self._files = files
        if path.is_dir():
            self._report_strays(path)
        bare = [file for file in files if file.suffix.lower() == ".bin"]
        self._layout = likely_layout(bare[:_PROBED_FILES])
        if bare:
            self.notes.append(f"points: float32 {', '.join(self._layout)}")
        arrays = [file for file in files if file.suffix.lower() == ".npy"]
        self._array_layout = likely_columns(arrays[:_PROBED_FILES], config.time_field)
        if self._array_layout:
            self.notes.append(f"columns: {', '.join(self._array_layout)}")
        self._stamps_are_in_points = False
        self._probe = CloudDecoder(
            config.model_copy(update={"point_times": "auto", "time_reference": "absolute"})
        )
        self._stamps = np.zeros(len(files)) if kind == "CDR" else self._find_stamps(path)
        order = np.argsort(self._stamps, kind="stable")
        self._files, self._stamps = [files[index] for index in order], self._stamps[order]

    def _columns(self, file: Path, stamp: float) -> Columns:
        layout = self._array_layout if file.suffix.lower() == ".npy" else self._layout
        return read_columns(file, layout or KITTI, self._warn)

    def _cloud(self, file: Path, stamp: float) -> Any:
        if file.suffix.lower() == ".cdr":
            with naming(file):
                return deserialize_cloud(read_file(file))
        if not self._stamps_are_in_points:
            return super()._cloud(file, stamp)
        columns = self._columns(file, stamp)
        if (scan := self._timed_scan(columns)) is None:
            raise InputError(f"{file.name} has no point times to take its stamp from")
        return make_cloud(columns, float(np.min(scan.times)), self.frame_id)

    def _report_strays(self, folder: Path) -> None:
        used = {file for files in folder_topics(folder).values() for file in files}
        others = (files for pattern, files in series_in(folder.iterdir()).items() if pattern)
        if strays := [file.name for files in others for file in files if file not in used]:
            names = ", ".join(strays[:3]) + (", ..." if len(strays) > 3 else "")
            self._warn(f"{len(strays)} file(s) not named like the rest are left out: {names}")

    def _find_stamps(self, path: Path) -> np.ndarray:
        """From the first source that has them: a list, the names, the points, or a steady rate."""
        numbers = frame_numbers(self._files)
        if numbers is None or len(numbers) == 1 or numbers[-1] - numbers[0] > MAX_FRAMES:
            numbers = np.arange(len(self._files), dtype=float)
        elif numbers[-1] > MAX_FRAMES:
            numbers = numbers - numbers[0]

        if path.is_dir() and (listed := _stamp_file(path)):
            self.notes.append(f"stamps: from {listed}")
            stamps = read_stamps(listed)
            stamps = stamps[np.isfinite(stamps)]
            if len(stamps) != len(numbers):
                frames = numbers.astype(int)
                stamps = stamps_by_frame(listed, frames.tolist())[frames]
            return stamps * likely_unit(stamps)
        if (named := stamps_in_names(self._files)) is not None:
            self.notes.append("stamps: from the files' names")
            return named

        scans = self._first_timed_scans()
        if _share_a_clock(scans):
            self.notes.append("stamps: from the points' times")
            self._stamps_are_in_points = True
            return numbers
        period = _period(scans, self.config.sweep_period)
        if len(numbers) > 1:
            self.notes.append(
                f"stamps: none, so frames are taken as {period:.3g} s apart; "
                "for other times, add a times.txt"
            )
        return numbers * period

    def _first_timed_scans(self) -> list[Scan]:
        scans = []
        for file in self._files[:_PROBED_FILES]:
            with suppress(InputError):
                scans.append(self._timed_scan(self._columns(file, 0.0)))
        return [scan for scan in scans if scan is not None]

    def _timed_scan(self, columns: Columns) -> Scan | None:
        """With the times as the file has them, in seconds."""
        scan = self._probe.decode(make_cloud(columns, 0.0, self.frame_id))
        return scan if np.ndim(scan.times) and len(scan.points) else None


def _stamp_file(folder: Path) -> Path | None:
    """In the folder, or beside it if its name says that it holds the scans of its parent."""
    folder = folder.absolute()
    for place in (folder, folder.parent) if _INNER_FOLDER.search(folder.name) else (folder,):
        with suppress(OSError):
            for file in sorted(place.iterdir()):
                if file.name.lower() in _STAMP_FILES:
                    return file
    return None


def _share_a_clock(scans: list[Scan]) -> bool:
    """The times run on from scan to scan, rather than starting anew in each."""
    starts = [np.min(scan.times) for scan in scans]
    if len(scans) < 2:
        return bool(scans) and starts[0] > LONGEST_SWEEP
    return np.median(np.diff(starts)) > 0.5 * np.median([np.ptp(scan.times) for scan in scans])


def _period(scans: list[Scan], assumed: float) -> float:
    """A sensor that sees all round is never idle, so its sweeps tell its rate."""
    if not scans:
        return assumed
    span = float(np.median([np.ptp(scan.times) for scan in scans]))
    x, y = scans[-1].points[:, :2].T
    all_round = len(np.unique(np.floor(np.arctan2(y, x) / (np.pi / 4)) % 8)) == 8
    return span if abs(span / assumed - 1.0) > 0.05 and (all_round or span > assumed) else assumed
