"""KITTI's small text files of calibration and OXTS fixes."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.files.stamp_files import read_stamps
from ct_icp_core.files.text_files import read_text
from ct_icp_core.files.trajectory_files import poses_from_rows
from ct_icp_core.limits import MAX_POSITION, MAX_SETTINGS_BYTES

__all__ = ["read_numbers", "read_split_transform", "read_stamps", "read_transform"]


def read_numbers(path: Path, count: int, key: str = "") -> np.ndarray:
    """The first `count` numbers of the line `key: ...`, or of the file if there is no key."""
    text = unicodedata.normalize("NFKC", read_text(path, MAX_SETTINGS_BYTES))
    lines = [_cells(line.partition("#")[0]) for line in text.split("\n")]
    if key:
        cells = next((line[1:] for line in lines if line and line[0].lower() == key.lower()), [])
    else:
        cells = [c for line in lines if line and re.match(r"[-+.]?\d", line[0]) for c in line]
    try:
        numbers = np.array(cells[:count], float)
        if len(numbers) == count and (abs(numbers) < MAX_POSITION).all():
            return numbers
    except ValueError:
        pass
    raise InputError(
        f"{path} lacks the {count} numbers of {key or 'its first line'}; restore the original file"
    )


def _cells(line: str) -> list[str]:
    line = line.replace("\u2212", "-")
    # Beside another separator, a comma between digits is a decimal comma.
    if "." not in line and re.search(r"""\d["']?[\s;|]+["']?[-+\d]""", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return re.findall(r"""[^\s,;:|"']+""", line)


def read_transform(path: Path, key: str = "") -> np.ndarray:
    """A transform given as 12 numbers, row by row."""
    return _rigid(read_numbers(path, 12, key).reshape(3, 4), path)


def read_split_transform(path: Path, rotation: str = "R", shift: str | None = "T") -> np.ndarray:
    """A transform whose rotation and translation are on separate lines."""
    translation = read_numbers(path, 3, shift) if shift else np.zeros(3)
    matrix = np.column_stack([read_numbers(path, 9, rotation).reshape(3, 3), translation])
    return _rigid(matrix, path)


def _rigid(matrix: np.ndarray, path: Path) -> np.ndarray:
    rotation = matrix[:, :3]
    if abs(rotation @ rotation.T - np.eye(3)).max() > 0.02 or np.linalg.det(rotation) < 0.0:
        raise InputError(f"{path} holds a transform that is not rigid; restore the original file")
    return poses_from_rows(matrix)[0]
