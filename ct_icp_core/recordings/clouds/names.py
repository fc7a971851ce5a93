"""What the names of cloud files tell: which belong together, their order, and their times."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from ct_icp_core.files.stamp_files import LONGEST_STEP, epoch_unit, likely_unit

SUFFIXES = (".pcd", ".ply", ".cdr", ".bin", ".npy")
"""By preference, where a scan is there in several formats."""
_NUMBER = re.compile(r"[0-9]+")
_EPOCH = re.compile(r"(?<![0-9])([0-9]{10})(?:([._-]?)([0-9]{1,9}))?(?![0-9])")
_DATE = re.compile(r"(?<![0-9])(20[0-9]{2})" + r"\D?([0-9]{2})" * 5 + r"(?:\D?([0-9]+))?")
_DECIMAL = re.compile(r"([0-9]{1,10})(\.)([0-9]{1,9})$")
_SHORTEST_STEP = 0.015
"""Seconds between two scans."""


def natural_order(path: Path) -> str:
    """A key by which bag_2 comes before bag_10."""
    return _NUMBER.sub(lambda number: number[0].zfill(24), path.name.lower())


def is_cloud_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and path.is_file()


def series_in(files: Iterable[Path]) -> dict[str, list[Path]]:
    """The cloud files, grouped by their name without its numbers. The largest group is first."""
    groups: dict[str, dict[str, Path]] = defaultdict(dict)
    clouds = sorted(filter(is_cloud_file, files))
    for file in sorted(clouds, key=lambda file: SUFFIXES.index(file.suffix.lower())):
        stem = file.stem.lower()
        pattern = re.sub(r"[0-9]+(\.[0-9]+)?", "#", stem) if _NUMBER.search(stem) else ""
        groups[pattern].setdefault(stem, file)
    if len(groups) > 1:
        groups.pop("times_#", None)  # They belong to the other files.
    ranked = sorted(groups.items(), key=lambda item: (not item[0], -len(item[1])))
    return {pattern: sorted(group.values(), key=natural_order) for pattern, group in ranked}


def frame_numbers(files: Sequence[Path]) -> np.ndarray | None:
    """The last number in the names that grows from each file to the next, if one does."""
    rows = [[float(number) for number in _NUMBER.findall(file.stem)] for file in files]
    if len({len(row) for row in rows}) != 1:
        return None
    growing = (c for c in np.array(rows).T[::-1] if (np.diff(c) > 0).all() and c[-1] < 1e20)
    return next(growing, None)


def stamps_in_names(files: Sequence[Path]) -> np.ndarray | None:
    """Seconds, one per file, if every name holds a time of its own."""
    stems = [file.stem for file in files]
    for read in (_epoch_times, _dates, _decimals):
        stamps = read(stems)
        if stamps is not None and _could_be_scans(stamps):
            return stamps
    numbers = frame_numbers(files)
    # Counters that leap by hundreds are ms, us or ns of some clock.
    if numbers is not None and (unit := likely_unit(numbers)) < 1.0:
        return numbers * unit
    return None


def _could_be_scans(stamps: np.ndarray) -> bool:
    """After the time at which a recording began, a number counts frames and is no fraction."""
    steps = np.diff(np.sort(stamps))
    return not len(steps) or (
        steps.min() > 0.0 and _SHORTEST_STEP < np.median(steps) < LONGEST_STEP
    )


def _epoch_times(stems: list[str]) -> np.ndarray | None:
    times = _joined([_EPOCH.search(stem) for stem in stems])
    return times if times is not None and epoch_unit(times.min()) == 1.0 else None


def _decimals(stems: list[str]) -> np.ndarray | None:
    if not any(map(_DECIMAL.search, stems)):
        return None
    return _joined([_DECIMAL.search(stem) or _DECIMAL.search(f"{stem}.0") for stem in stems])


def _joined(matches: list[re.Match[str] | None]) -> np.ndarray | None:
    """From seconds, a separator and a fraction."""
    parts = [match.groups("") for match in matches if match]
    if len(parts) < len(matches):
        return None
    digits = max(len(fraction) for *_, fraction in parts)
    # Nanoseconds are often written without their leading zeros, and decimals without trailing.
    counted = digits == 9 or parts[0][1] != "."
    return np.array(
        [float(f"{s}.{part.zfill(digits) if counted else part}0") for s, _, part in parts]
    )


def _dates(stems: list[str]) -> np.ndarray | None:
    stamps = []
    for stem in stems:
        if not (match := _DATE.search(stem)):
            return None
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        try:
            date = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
        except ValueError:
            return None
        stamps.append(date.timestamp() + float(f"0.{match[7] or 0}"))
    return np.array(stamps)
