"""Text files with one time per line."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.files.tables import read_table_text

MAX_FRAMES = 10**7
"""Larger numbers in the names of files do not count frames."""
_DATE = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[ Tt]+(\d\d:\d\d:\d\d(?:\.\d+)?)[Zz]?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_EPOCH = (5e8, 2.0**31)
"""Seconds: from 1985 to the end of ROS time."""
LONGEST_STEP = 25.0
"""Seconds. Scans that seem farther apart are counted in a finer unit."""


def read_stamps(path: Path) -> np.ndarray:
    """Numbers as they stand, and dates as UTC seconds. A blank line is a lost frame: NaN."""
    stamps: list[float] = []
    text = unicodedata.normalize("NFKC", read_table_text(path)).replace("\u2212", "-")
    for number, line in enumerate(text.rstrip().split("\n"), start=1):
        content = line.partition("#")[0].strip(" \t\"',;")
        if not content and "#" not in line:
            stamps.append(np.nan)
        elif (stamp := _parse(content)) is not None:
            stamps.append(stamp)
        elif content and (content[0].isdigit() or np.isfinite(stamps).any()):
            raise InputError(
                f"{path}, line {number}: '{content[:40]}' is not a time; give one number of "
                "seconds, or one date such as 2011-09-26 13:02:25.964, per line"
            )
        elif content:  # A title or a header.
            stamps.clear()
    return np.array(stamps)


def _parse(text: str) -> float | None:
    text = text[:100].replace(",", ".")
    if date := _DATE.fullmatch(text):
        try:
            instant = np.datetime64("{}-{}-{}T{}".format(*date.groups())[:26], "us")
        except ValueError:
            return None
        return int(instant.astype(np.int64)) / 1e6
    return float(text) if _NUMBER.fullmatch(text) and abs(float(text)) < 1e20 else None


def stamps_by_frame(path: Path, frames: Sequence[int]) -> np.ndarray:
    """The file's stamps, indexed by frame number from 0. `frames` are those that have a scan."""
    lines, count = read_stamps(path), max(frames) + 1
    filled = lines[np.isfinite(lines)]
    # Blank lines keep the place of lost frames, unless a scan shows that they are just blank.
    for stamps in (lines, filled):
        if len(stamps) >= count and np.isfinite(stamps[list(frames)]).all():
            return stamps
    if len(filled) == len(frames):  # An excerpt, with its own lines only.
        stamps = np.full(count, np.nan)
        stamps[list(frames)] = filled
        return stamps
    if len(lines) >= count:
        return lines
    raise InputError(
        f"{path} has {len(filled)} lines, but the scans run to frame {count - 1}; "
        "restore the original file, or remove it"
    )


def epoch_unit(value: float) -> float | None:
    """Seconds per count, if `value` is a date since 1970 in s, ms, us or ns."""
    return next((u for u in (1.0, 1e-3, 1e-6, 1e-9) if _EPOCH[0] < value * u < _EPOCH[1]), None)


def likely_unit(values: np.ndarray) -> float:
    """Seconds per count for the times of successive scans, by their size or else their steps."""
    values = values[np.isfinite(values)]
    step = float(np.median(np.diff(values))) if len(values) > 1 else 0.0
    # A sensor's uptime in nanoseconds passes, for a while, for a date in milliseconds.
    unit = len(values) and epoch_unit(float(np.median(values)))
    if unit and step * unit < LONGEST_STEP:
        return unit
    return next((u for u in (1.0, 1e-3, 1e-6) if step * u < LONGEST_STEP), 1e-9)
