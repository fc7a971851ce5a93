"""Binary PCD and PLY."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ct_icp_core.files.atomic import write_together

_CHUNK = 1 << 16


def write_pcd(path: Path, points: np.ndarray, intensity: np.ndarray | None = None) -> None:
    write_together({path: pcd_parts(points, intensity)})


def pcd_parts(points: np.ndarray, intensity: np.ndarray | None) -> Iterator[bytes]:
    fields = _fields(intensity)
    header = [
        "VERSION 0.7",
        f"FIELDS {' '.join(fields)}",
        *(key + f" {value}" * len(fields) for key, value in (("SIZE", 4), ("TYPE", "F"))),
        "COUNT" + " 1" * len(fields),
        f"WIDTH {len(points)}",
        "HEIGHT 1",
        "VIEWPOINT 0 0 0 1 0 0 0",
        f"POINTS {len(points)}",
        "DATA binary",
    ]
    return _parts(header, points, intensity)


def write_ply(path: Path, points: np.ndarray, intensity: np.ndarray | None = None) -> None:
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(points)}",
        *(f"property float {field}" for field in _fields(intensity)),
        "end_header",
    ]
    write_together({path: _parts(header, points, intensity)})


def _fields(intensity: np.ndarray | None) -> list[str]:
    return ["x", "y", "z"] if intensity is None else ["x", "y", "z", "intensity"]


def _parts(header: list[str], points: np.ndarray, intensity: np.ndarray | None) -> Iterator[bytes]:
    yield "".join(f"{line}\n" for line in header).encode()
    columns = [points] if intensity is None else [points, intensity]
    for start in range(0, len(points), _CHUNK):
        rows = np.column_stack([column[start : start + _CHUNK] for column in columns])
        yield rows.astype("<f4", copy=False).tobytes()
