"""Further drives through a world that has been mapped, for the tables on saved maps."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from ct_icp_core import Odometry, RegisteredScan, SavedMap, Slam, Trajectory
from ct_icp_core.simulation import Simulation, make_simulation
from ct_icp_core.simulation.mesh import Mesh
from ct_icp_core.simulation.motion import travel
from ct_icp_core.simulation.route import Route
from ct_icp_core.slam import Mapper

COLUMNS = 512
AnyMapper = TypeVar("AnyMapper", bound=Mapper)


def stretch(site: Simulation, begin: float, end: float, seed: int, speed: float = 0) -> Simulation:
    """From one distance along the site's route to another, with other traffic and noise.

    With `end` before `begin` it goes the other way, in the other lane.
    """
    stage = site.stage
    route = Route(stage.route.at(np.linspace(begin, end, int(2 * abs(end - begin)))), rounding=1.0)
    platform = replace(stage.platform, start_speed=speed)
    poses = travel(route, stage.terrain, platform, np.random.default_rng(seed))
    return Simulation(replace(stage, route=route), poses, seed)


def blocks_with_a_landmark(seed: int, station: float) -> Simulation:
    """The identical blocks, with one hall across the pavement at this distance along the route."""
    site = make_simulation("blocks", seed, columns=COLUMNS)
    hall, route = Mesh(), site.stage.route
    hall.box((-10.0, -3.0, 0.0), (10.0, 3.0, 9.0))
    site.stage.world.place(hall, route.at(station, 7.5), float(route.heading(station)))
    return site


def registered(drive: Simulation, first: int = 0) -> list[RegisteredScan]:
    """The results of an odometry that is switched on at scan number `first`."""
    odometry = Odometry()
    scans = (drive.sweep(index).scan() for index in range(first, len(drive)))
    return [odometry.register(scan.points, scan.times, scan.intensity) for scan in scans]


def follow(results: Iterable[RegisteredScan], mapper: AnyMapper) -> AnyMapper:
    for result in results:
        mapper.add(result)
    mapper.flush()
    return mapper


@contextmanager
def saved_map(slam: Slam) -> Iterator[SavedMap]:
    with tempfile.TemporaryDirectory() as folder:
        slam.save(Path(folder, "map"))
        yield SavedMap(Path(folder, "map"))


def errors_in_map(
    found: Trajectory, truth: Trajectory, mapped: Trajectory, mapped_truth: Trajectory
) -> np.ndarray:
    """Each pose's distance from its true place, measured from the nearest pose of the mapping run.

    That leaves out the map's own drift, which no localisation can undo.
    """
    true, anchors = truth.at(found.times)[:, :3, 3], mapped_truth.at(mapped.times)
    nearest = np.linalg.norm(true[:, None] - anchors[:, :3, 3], axis=2).argmin(axis=1)
    map_from_world = mapped.poses[nearest] @ np.linalg.inv(anchors[nearest])
    expected = np.einsum("nij,nj->ni", map_from_world[:, :3, :3], true) + map_from_world[:, :3, 3]
    return np.linalg.norm(found.positions - expected, axis=1)
