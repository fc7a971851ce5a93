"""KITTI's small text files: stamps and calibration."""

from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.recordings.trajectory_files import poses_from_rows
from ct_icp_core.text_files import read_text


def read_stamps(path: Path) -> np.ndarray:
    """Seconds, from numbers or from dates read as UTC. A blank line is a lost frame: NaN."""
    stamps: list[float] = []
    for number, line in enumerate(read_text(path).rstrip().splitlines(), start=1):
        text = line.strip()
        try:
            if ":" in text:
                stamps.append(np.datetime64(text, "ns").astype(np.int64) / 1e9)
            else:
                stamps.append(float(text) if text else np.nan)
        except ValueError:
            raise InputError(
                f"{path}, line {number}: '{text[:40]}' is not a time; restore the original file"
            ) from None
    return np.array(stamps)


def read_numbers(path: Path, count: int, key: str = "") -> np.ndarray:
    """The first `count` numbers of the line `key: ...`, or of the file if there is no key."""
    text = read_text(path)
    if key:
        lines = (line.partition(":") for line in text.split("\n"))
        text = next((rest for name, _, rest in lines if name.strip().lower() == key.lower()), "")
    try:
        numbers = np.array(text.split()[:count], float)
        if len(numbers) == count and np.isfinite(numbers).all():
            return numbers
    except ValueError:
        pass
    raise InputError(f"{path} lacks the {count} numbers of {key or 'its first line'}")


def read_transform(path: Path, key: str = "") -> np.ndarray:
    """A transform given as 12 numbers, row by row."""
    return poses_from_rows(read_numbers(path, 12, key))[0]


def read_split_transform(path: Path, rotation: str = "R", shift: str | None = "T") -> np.ndarray:
    """A transform whose rotation and translation are on separate lines."""
    translation = read_numbers(path, 3, shift) if shift else np.zeros(3)
    matrix = np.column_stack([read_numbers(path, 9, rotation).reshape(3, 3), translation])
    return poses_from_rows(matrix)[0]
