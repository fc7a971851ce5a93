"""Scenes that are built round the recorded motion of a real car, Segway or hand."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, RotationSpline

from ct_icp_core.errors import InputError
from ct_icp_core.files.tables import read_table
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.simulation import indoors, outdoors
from ct_icp_core.simulation.lidar import Lidar
from ct_icp_core.simulation.motion import RATE
from ct_icp_core.simulation.route import Route
from ct_icp_core.simulation.scenes import Stage
from ct_icp_core.simulation.terrain import Terrain, TerrainUnder
from ct_icp_core.trajectory import Trajectory

_LEVEL_FROM_CAMERA = make_pose(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]), np.zeros(3))
_UPSIDE_DOWN = np.diag([1.0, -1.0, -1.0, 1.0])
# The seconds of the Segway's drive that are used: from a halt, through bends and up a slope.
_SEGWAY_EXCERPT = (125.0, 245.0)
_WAYPOINT_GAP = 2.0


def _at_rate(times: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """Splines through the poses, so that the motion bends within a scan, starting above (0, 0)."""
    seconds = times - times[0]
    ticks = np.arange(0.0, seconds[-1], 1 / RATE)
    positions = CubicSpline(seconds, poses[:, :3, 3] - poses[0, :3, 3])(ticks)
    rotations = RotationSpline(seconds, Rotation.from_matrix(poses[:, :3, :3]))(ticks)
    return make_pose(rotations.as_matrix(), positions)


def _waypoints(file: Path, times: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """Evenly spaced positions, relative to the first."""
    path = Trajectory(times, poses)
    if path.length < 3 * _WAYPOINT_GAP:
        raise InputError(f"{file} holds too little of the motion; give the data set's whole file")
    kept = np.unique(path.distances // _WAYPOINT_GAP, return_index=True)[1]
    return path.positions[kept] - path.positions[0]


def _in_town(
    file: Path, times: np.ndarray, poses: np.ndarray, height: float, lidar: Lidar, rng: Generator
) -> Stage:
    waypoints = _waypoints(file, times, poses)
    route = Route(waypoints[:, :2], rounding=_WAYPOINT_GAP)
    terrain = TerrainUnder(waypoints, height)
    world = outdoors.town(route, terrain, rng)
    return Stage(world, route, terrain, lidar=lidar, lanes=(), poses=_at_rate(times, poses))


def kitti_car(file: Path, rng: Generator) -> Stage:
    """The car of KITTI's sequence 07, in a town."""
    camera = read_trajectory(file)
    poses = _LEVEL_FROM_CAMERA @ camera.poses @ inverse(_LEVEL_FROM_CAMERA)
    return _in_town(file, camera.times, poses, 1.75, Lidar(), rng)


def nclt_segway(file: Path, rng: Generator) -> Stage:
    """Two minutes of NCLT's Segway, which pitches to keep its balance, in a town."""
    rows = read_table(file, {7: "time, x, y, z, roll, pitch and yaw"}).rows
    rows = rows[slice(*np.searchsorted(rows[:, 0] - rows[0, 0], _SEGWAY_EXCERPT))]
    if np.any(np.diff(rows[:, 0]) <= 0) or not len(rows):
        raise InputError(f"{file} is cut short or out of order; give the data set's whole file")
    z_down = make_pose(Rotation.from_euler("xyz", rows[:, 4:]).as_matrix(), rows[:, 1:4])
    poses = _UPSIDE_DOWN @ z_down @ _UPSIDE_DOWN
    return _in_town(file, rows[:, 0], poses, 1.3, Lidar(elevations=(-30.7, 10.7)), rng)


def hilti_handheld(file: Path, rng: Generator) -> Stage:
    """The handheld rig of Hilti's exp06, swung hard and set down, in an unfinished hall."""
    rig = read_trajectory(file)
    route = Route(_waypoints(file, rig.times, rig.poses)[:, :2], rounding=_WAYPOINT_GAP)
    poses = _at_rate(rig.times, rig.poses @ _UPSIDE_DOWN)
    world = indoors.hall(poses[::10, :3, 3], rng)
    lidar = Lidar(elevations=(-16.0, 15.0))
    return Stage(world, route, Terrain(rng), lidar=lidar, lanes=(), poses=poses)


RECORDED_SCENES: dict[str, tuple[str, Callable[[Path, Generator], Stage]]] = {
    "kitti_car": ("kitti_07.txt", kitti_car),
    "nclt_segway": ("nclt_2013_01_10.csv", nclt_segway),
    "hilti_handheld": ("hilti_2022_exp06.tum", hilti_handheld),
}
"""The file that each scene needs, and its builder."""


def motion_file(scene: str, folder: Path | str | None) -> Path:
    name = RECORDED_SCENES[scene][0]
    if folder is None or not (file := Path(folder).expanduser() / name).is_file():
        raise InputError(
            f"scene '{scene}' follows the recorded motion in {name}; "
            "give the folder that holds that file with --motions"
        )
    return file
