from functools import cache

import numpy as np

from ct_icp_core import Odometry, Trajectory
from ct_icp_core.geometry import inverse
from ct_icp_core.simulation import make_simulation


@cache
def simulated(scene, start, stop, **options):
    """Scans `start` to `stop` of a scene as (points, times), and its truth."""
    simulation = make_simulation(scene, **options)
    scans = (simulation.sweep(index).scan() for index in range(start, stop))
    return [(scan.points, scan.times) for scan in scans], simulation.truth


def street():
    """Six seconds that begin at speed and take a corner."""
    return simulated("loop", 80, 140, columns=720)


def track(scans, config=None):
    odometry = Odometry(config)
    return [odometry.register(points, times) for points, times in scans]


def seen_from(scans, pose_at):
    """The scans of a parked sensor, as if it had moved by `pose_at(seconds since the first)`."""
    for points, times in scans:
        instants, rows = np.unique(times, return_inverse=True)
        poses = np.array([pose_at(time) for time in instants - scans[0][1].min()])[rows]
        yield np.einsum("nji,nj->ni", poses[:, :3, :3], points - poses[:, :3, 3]), times


def path_of(results):
    results = [result for result in results if result.registered]
    return Trajectory(np.array([r.end_time for r in results]), np.array([r.end for r in results]))


def worst_error(results, truth):
    """The largest position error, with only the first poses aligned."""
    path = path_of(results)
    poses = truth.at(path.times)
    return np.linalg.norm((inverse(poses[0]) @ poses)[:, :3, 3] - path.positions, axis=1).max()
