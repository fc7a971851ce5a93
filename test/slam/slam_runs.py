from functools import cache

import numpy as np

from ct_icp_core import RegisteredScan, Slam
from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.simulation import make_simulation

COVARIANCE = np.diag(np.repeat([0.01, 5e-4], 3) ** 2)


@cache
def perfect_scans(scene):
    """Every other scan of a scene, deskewed by the truth: (time, pose, points), and the truth."""
    simulation = make_simulation(scene, columns=720)
    scans = []
    for index in range(0, len(simulation), 2):
        scan = simulation.sweep(index).scan()
        keep = native.grid_sample(scan.points, 0.2 if scene == "indoor" else 0.4)
        span = np.array([scan.times.min(), scan.times.max()])
        begin, end = simulation.truth.at(span)
        alphas = (scan.times[keep] - span[0]) / np.ptp(span)
        points = native.deskew(scan.points[keep], alphas, inverse(end) @ begin, np.eye(4))
        scans.append((span[1], end, points))
    return scans, simulation.truth


def drifting(scene, twist_per_metre=(0, 0, 0, 0, 0, 0), mount=None):
    """What an odometry with a steady bias would report, and the truth."""
    scans, truth = perfect_scans(scene)
    mount = np.eye(4) if mount is None else mount
    results, pose, last = [], np.eye(4), scans[0][1]
    for time, true_pose, points in scans:
        step, last = inverse(last) @ true_pose, true_pose
        bias = native.exp_twist(np.array(twist_per_metre) * np.linalg.norm(step[:3, 3]))
        pose = pose @ step @ bias
        results.append(
            RegisteredScan(
                end_time=time,
                end=inverse(mount) @ pose @ mount,
                points=native.transform(inverse(mount), points),
                covariance=COVARIANCE,
            )
        )
    return results, truth


def close(results, config=None):
    slam = Slam(config)
    for result in results:
        slam.add(result)
    slam.flush()
    return slam


def loop_error(loop, truth):
    earlier, later = truth.at(np.array([loop.time_from, loop.time_to]))
    return np.linalg.norm((inverse(later) @ earlier @ loop.earlier_from_later)[:3, 3])
