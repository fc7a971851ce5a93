import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from slam_runs import COVARIANCE

from ct_icp_core import RegisteredScan, SavedMap, Slam
from ct_icp_core.geometry import inverse, yaw_pose

VERSION_1 = Path(__file__).parent / "map_v1"


def contents(folder):
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {str(f.relative_to(folder)): hashlib.sha256(f.read_bytes()).hexdigest() for f in files}


def afresh(results, later=1000.0):
    """As an odometry that was switched on at the first of these would report them, `later`."""
    origin = inverse(results[0].end)
    return [replace(r, end=origin @ r.end, end_time=r.end_time + later) for r in results]


def feed(mapper, results):
    """The mapper's state after each scan."""
    states = []
    for result in results:
        mapper.add(result)
        states.append(mapper.state)
    return states


def scans_along(view, count=40, step=0.3):
    """Scans of a view's points along a line, from an origin of their own, and the truth."""
    rng, scans, poses = np.random.default_rng(0), [], []
    for index in range(count):
        pose = yaw_pose(1.0, view.sensors.mean(axis=0) + np.array([step * index, 0, 0]))
        rows = rng.choice(len(view.points), min(len(view.points), 3000), replace=False)
        points = (view.points[rows] - pose[:3, 3]) @ pose[:3, :3]
        poses.append(view.map_from_submap @ pose)
        scans.append(
            RegisteredScan(
                end_time=0.1 * index,
                end=poses[-1],
                points=points.astype(np.float32),
                covariance=COVARIANCE,
                intensity=np.full(len(rows), index, np.float32),
            )
        )
    return afresh(scans), np.array(poses)


def joined_run(folder, count=45):
    """A run that has joined a copy of the version 1 map, and gone on beyond it."""
    saved = SavedMap(folder)
    scans, truth = scans_along(next(saved.views()), count, step=0.2)
    slam = Slam(saved=saved)
    slam.hint(truth[0])
    feed(slam, scans)
    slam.flush()
    assert slam.summary()["joined"] and slam.summary()["submaps_kept"]
    return slam
