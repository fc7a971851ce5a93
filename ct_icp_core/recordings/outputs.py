"""The files that a run leaves behind."""

import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.errors import InputError
from ct_icp_core.odometry.result import RegisteredScan
from ct_icp_core.recordings.atomic import prepare_folder, write_atomically, writing
from ct_icp_core.recordings.trajectory_files import format_tum, write_kitti, write_tum
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam import Loop, Slam


def run_folder(out: Path | str, index: int) -> Path:
    """Where run number `index` goes. A new run begins whenever the clock goes back for good."""
    out = Path(out).expanduser()
    return out / f"run_{index + 1}" if index else out


def save_run(
    folder: Path | str,
    slam: "Slam",
    summary: Mapping[str, Any],
    benchmark_poses: Callable[[Trajectory], np.ndarray] | None = None,
) -> dict[str, Any]:
    """Write each file atomically, and return the summary as it was written.

    Raises `InputError` if a file cannot be written, or if there is no scan to save yet.
    """
    trajectory = slam.trajectory()
    if not len(trajectory):
        raise InputError("nothing to save: no scan has been registered yet")
    folder = prepare_folder(Path(folder))
    write_tum(folder / "odometry.tum", slam.odometry())
    write_tum(folder / "trajectory.tum", trajectory)
    poses = benchmark_poses(trajectory) if benchmark_poses else trajectory.poses
    write_kitti(folder / "trajectory.kitti.txt", poses)
    write_loops(folder / "loops.csv", slam.loops)
    closure = slam.closure_seconds or [0.0]
    figures = {
        "scans_registered": len(trajectory),
        "path_length_m": round(trajectory.length, 3),
        "duration_s": round(float(trajectory.times[-1] - trajectory.times[0]), 3),
        "loops": len(slam.loops),
        "loops_rejected": slam.rejected_loops,
        "submaps": slam.submap_count,
        "closure_s_mean": round(float(np.mean(closure)), 4),
        "closure_s_max": round(float(np.max(closure)), 4),
    }
    document = {**figures, **summary, **figures}  # First in the file, and not overridden.
    document.setdefault("warnings", [])
    write_atomically(folder / "summary.json", json.dumps(document, indent=2).encode(), b"\n")
    # Last, because it is the one file that is likely to fill a disk.
    write_pcd(folder / "map.pcd", slam.map_points())
    return document


def write_loops(path: Path, loops: Iterable["Loop"]) -> None:
    lines = ["time_from,time_to,x,y,z,qx,qy,qz,qw,inliers,overlap,rmse,correction\n"]
    for loop in loops:
        pose = loop.earlier_from_later
        quaternion = Rotation.from_matrix(pose[:3, :3]).as_quat()
        cells = [f"{v:.9f}" for v in (loop.time_from, loop.time_to, *pose[:3, 3], *quaternion)]
        cells += [
            str(loop.inliers),
            *(f"{v:.4f}" for v in (loop.overlap, loop.rmse, loop.correction)),
        ]
        lines.append(",".join(cells) + "\n")
    write_atomically(path, "".join(lines).encode())


def write_pcd(path: Path, points: np.ndarray) -> None:
    header = (
        "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\n"
        f"WIDTH {len(points)}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\n"
        f"POINTS {len(points)}\nDATA binary\n"
    )
    write_atomically(path, header.encode(), np.ascontiguousarray(points, "<f4").reshape(-1).data)


class PoseLog:
    """odometry.tum, line by line, so that the poses outlive even a killed process.

    An earlier run's file is replaced only when there is a first pose to put in its place.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / "odometry.tum"
        self._started = False

    def append(self, scan: RegisteredScan) -> None:
        line = format_tum(Trajectory(np.array([scan.end_time]), scan.end[None])).encode()
        if self._started:
            with writing(self._path), self._path.open("ab") as file:
                file.write(line)
        else:
            write_atomically(self._path, line)
            self._started = True
