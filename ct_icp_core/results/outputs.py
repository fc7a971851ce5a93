"""The files that a run leaves behind."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.errors import InputError
from ct_icp_core.files.atomic import prepare_folder, remove_drafts, write_atomically, writing
from ct_icp_core.files.trajectory_files import (
    TrajectoryFile,
    format_tum,
    write_kitti,
    write_tum,
)
from ct_icp_core.heap import release_gaps
from ct_icp_core.odometry.result import RegisteredScan
from ct_icp_core.results.exports.background import Background
from ct_icp_core.results.exports.clouds import write_pcd, write_ply
from ct_icp_core.results.exports.graph import write_g2o
from ct_icp_core.results.exports.grid import build_grid, write_grid
from ct_icp_core.results.history import History
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam import Loop, Mapper
    from ct_icp_core.slam.earth.placement import Placement
    from ct_icp_core.slam.results import MapCloud

BASE_TRAJECTORY = "trajectory.base.tum"
GEO_TRAJECTORY = "trajectory.geo.csv"


def run_folder(out: Path | str, index: int) -> Path:
    """Where run number `index` goes. A new run begins whenever the clock goes back for good."""
    out = Path(out).expanduser()
    return out / f"run_{index + 1}" if index else out


def save_run(
    folder: Path | str,
    slam: "Mapper",
    summary: Mapping[str, Any],
    benchmark_poses: Callable[[Trajectory], np.ndarray] | None = None,
    history: History | None = None,
    truth: TrajectoryFile | None = None,
    base: Trajectory | None = None,
) -> dict[str, Any]:
    """Write each file atomically, the most precious first, and return the summary as written.

    Raises `InputError` if there is no scan to save yet, or if a file cannot be written. The map,
    each export and the report are tried even so. One that cannot be drawn up is only a warning.
    """
    odometry, trajectory = slam.odometry(), slam.trajectory()
    if not len(odometry):
        raise InputError("nothing to save: no scan has been registered yet")
    folder = prepare_folder(Path(folder))
    remove_drafts(folder)
    write_tum(folder / "odometry.tum", odometry)
    write_tum(folder / "trajectory.tum", trajectory)
    poses = benchmark_poses(trajectory) if benchmark_poses and len(trajectory) else trajectory.poses
    write_kitti(folder / "trajectory.kitti.txt", poses)
    if base is not None:
        write_tum(folder / BASE_TRAJECTORY, base)
    else:  # An earlier run's would pass for this one's.
        _remove(folder / BASE_TRAJECTORY)

    saving = _Saving()
    with saving.step("map/", optional=False):
        slam.save(folder / "map")
    write_loops(folder / "loops.csv", slam.loops)  # Saving the map may have closed one more.
    with saving.step(GEO_TRAJECTORY):
        if len(track := slam.geo_trajectory()):
            from ct_icp_core.results.exports.earth import write_track

            write_track(folder / GEO_TRAJECTORY, track)
        else:
            _remove(folder / GEO_TRAJECTORY)
    document = _document(slam, summary, saving.warnings)
    saving.warnings = document["warnings"]
    _write_summary(folder, document)
    written = len(saving.warnings)

    _export_and_report(folder, slam, saving, document, history, truth, benchmark_poses)
    if len(saving.warnings) > written:
        with saving.step("summary.json"):
            _write_summary(folder, document)
    if saving.failure:
        raise saving.failure
    return document


class _Saving:
    """Lets the later files be written when an earlier one fails."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.failure: Exception | None = None

    @contextmanager
    def step(self, name: str, optional: bool = True) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            refused = isinstance(error, InputError)
            cause = str(error) if refused else repr(error)
            self.warnings.append(f"{name} is missing, or still that of an earlier save: {cause}")
            if refused or not optional:
                self.failure = self.failure or error


def _document(slam: "Mapper", summary: Mapping[str, Any], warnings: list[str]) -> dict[str, Any]:
    odometry, own = slam.odometry(), slam.summary()
    closure = slam.closure_seconds or [0.0]
    figures = {
        "scans_registered": len(odometry),
        "path_length_m": round((slam.trajectory() if slam.builds_map else odometry).length, 3),
        "duration_s": round(float(odometry.times[-1] - odometry.times[0]), 3),
        "loops": len(slam.loops),
        "loops_rejected": slam.rejected_loops,
        "submaps": slam.submap_count,
        "closure_s_mean": round(float(np.mean(closure)), 4),
        "closure_s_max": round(float(np.max(closure)), 4),
    }
    document = {**figures, **own, **summary, **figures}  # First in the file, and not overridden.
    frame = slam.world_from_map
    document["world_from_map"] = [
        *frame[:3, 3].tolist(),
        *Rotation.from_matrix(frame[:3, :3]).as_quat().tolist(),
    ]
    if placement := slam.placement:
        latitude, longitude, height = placement.geodetic(np.zeros((1, 3)))[0].tolist()
        document["earth"] = {
            "latitude": latitude,
            "longitude": longitude,
            "height": height if placement.has_height else None,
            "heading_deviation_deg": round(placement.heading_deviation, 4),
        }
    document["warnings"] = [*summary.get("warnings", []), *own["warnings"], *warnings]
    return document


def _remove(path: Path) -> None:
    with writing(path):
        path.unlink(missing_ok=True)


def _write_summary(folder: Path, document: Mapping[str, Any]) -> None:
    write_atomically(folder / "summary.json", json.dumps(document, indent=2).encode(), b"\n")


def _export_and_report(
    folder: Path,
    slam: "Mapper",
    saving: _Saving,
    document: Mapping[str, Any],
    history: History | None,
    truth: TrajectoryFile | None,
    benchmark_poses: Callable[[Trajectory], np.ndarray] | None,
) -> None:
    """The grid takes as long as all the rest, so it has a thread of its own."""
    # A run that has not joined the map in this folder must leave that map's exports alone too.
    beside = slam.saved and slam.saved.path.resolve() == (folder / "map").resolve()
    suffix = "_unjoined" if slam.builds_map and beside and not slam.summary()["joined"] else ""
    name = f"map{suffix}"
    building = grid = points = figures = None
    release_gaps()
    with Background() as background:
        if slam.builds_map:
            with saving.step(f"graph{suffix}.g2o"):
                write_g2o(folder / f"graph{suffix}.g2o", slam.graph())
            with saving.step(f"{name}.yaml"):
                build = partial(build_grid, config=slam.config, world_from_map=slam.world_from_map)
                building = background.start(build, slam.views)
            points = _export_clouds(folder, name, slam, saving)
            release_gaps()
        with saving.step("report.html"):
            from ct_icp_core.results.report import page

            figures = page.draw_figures(slam, history, truth, benchmark_poses, points)
        del points
        if building:
            with saving.step(f"{name}.yaml"):
                write_grid(folder / f"{name}.yaml", building.result())
                grid = building.result()
                saving.warnings += grid.warnings
    if figures:
        with saving.step("report.html"):
            page.write_page(folder / "report.html", figures, document, grid)


def _export_clouds(folder: Path, name: str, slam: "Mapper", saving: _Saving) -> np.ndarray | None:
    """Returns the main map's points, if it has gathered them all."""
    points = None
    with saving.step(f"the cloud in {name}.pcd and {name}.ply"):
        most = slam.config.export_max_points
        cloud = slam.map_cloud(most)
        if len(cloud.points) == most:
            saving.warnings.append(
                f"{name}.pcd and {name}.ply are thinned to {most:,} points; "
                "raise export_max_points for more"
            )
        else:
            points = cloud.points
        _export_placed(folder, name, cloud, slam.placement, saving)
        with saving.step(f"{name}.ply"):
            write_ply(folder / f"{name}.ply", cloud.points, cloud.intensity)
    for piece in slam.apart:
        if piece.folder:
            with saving.step(f"{piece.folder.name}/cloud.pcd"):
                cloud = piece.cloud(slam.config.export_max_points)
                write_pcd(piece.folder / "cloud.pcd", cloud.points, cloud.intensity)
    return points


def _export_placed(
    folder: Path, name: str, cloud: "MapCloud", placement: "Placement | None", saving: _Saving
) -> None:
    """The files that depend on whether the map has a place on the Earth."""
    pcd, laz, info = (folder / f"{name}{end}" for end in (".pcd", ".laz", "_projector_info.yaml"))
    if placement is None:
        with saving.step(pcd.name):
            _remove(info)  # An earlier run's would misplace this cloud.
            _remove(laz)
            write_pcd(pcd, cloud.points, cloud.intensity)
        return
    from ct_icp_core.results.exports import earth

    with saving.step(pcd.name):
        earth.write_for_autoware(pcd, info, cloud, placement)
    with saving.step(laz.name):
        earth.write_laz(laz, cloud, placement)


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


class PoseLog:
    """odometry.tum, line by line, so that the poses outlive even a killed process.

    An earlier run's file is replaced only when there is a first pose to put in its place.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / "odometry.tum"
        self._started = False

    def append(self, scan: RegisteredScan) -> None:
        self.extend([Trajectory(np.array([scan.end_time]), scan.end[None])])

    def extend(self, parts: Iterable[Trajectory]) -> None:
        line = "".join(map(format_tum, parts)).encode()
        if self._started:
            with writing(self._path), self._path.open("ab") as file:
                file.write(line)
        else:
            write_atomically(self._path, line)
            self._started = True
