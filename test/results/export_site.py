"""A yard, a ramp of 20 % and a terrace, with things whose places are known, and a drive there."""

from functools import cache

import numpy as np
import yaml
from PIL import Image
from scipy.spatial.transform import Rotation

from ct_icp_core import Config, RegisteredScan, Slam, Trajectory
from ct_icp_core.geometry import inverse, make_pose, transform_points
from ct_icp_core.native import _registration as native
from ct_icp_core.simulation.lidar import Lidar
from ct_icp_core.simulation.mesh import Mesh

EPOCH = 1.8e9
HEIGHT = 1.2
WALL_Y, EDGE_Y = 6.0, -7.0
"""A wall runs along the left. On the right the ground drops by 1.5 m."""
CRATE, POST, GANTRY_X, WALKER_X = (20.0, 3.0), (24.0, -3.0), 16.0, 6.0
RAIL = (WALKER_X + 0.45, -3.0)
"""A thin post that the walker brushes past."""
SHEDS = [(-6, -5), (2, 4.5), (11, -5.5), (29, 4.5), (35, -5), (44, 2)]


def ground(x):
    return 0.2 * np.clip(np.asarray(x) - 10.0, 0.0, 20.0)


def on_ground(x, y, height=0.0):
    x, y = np.broadcast_arrays(np.atleast_1d(x), y)
    return np.column_stack([x.ravel(), y.ravel(), ground(x.ravel()) + height])


def site(walker_y):
    world = Mesh()
    section = [(-30, -1.5), (EDGE_Y, -1.5), (EDGE_Y, 0), (WALL_Y, 0), (WALL_Y, 5)]
    world.sheet(np.array([[(x, y, ground(x) + z) for y, z in section] for x in (-30, 10, 30, 70)]))
    world.box(*(on_ground(*CRATE) + np.array([(-0.5, -0.5, -0.5), (0.5, 0.5, 0.6)])))
    world.cylinder(on_ground(*POST, -0.1)[0], 0.08, 1.3)
    world.cylinder(on_ground(*RAIL)[0], 0.03, 1.0)
    world.box(on_ground(GANTRY_X, -5, 2.5)[0], on_ground(GANTRY_X + 1, WALL_Y, 3)[0])
    for index, (x, y) in enumerate(SHEDS):
        world.box(*(on_ground(x, y) + np.array([(-1, -1, -1), (1, 1, 2 + 0.3 * index)])))
    world.cylinder((WALKER_X, walker_y, 0), 0.25, 1.7)
    return world.caster()


@cache
def sweeps():
    """world_from_vehicle and points, up the ramp and back. A walker crosses the yard."""
    rng, rays = np.random.default_rng(0), Lidar(beams=24, columns=600).directions().reshape(-1, 3)
    way = np.arange(-4.0, 38.0, 0.7)
    result = []
    for index, x in enumerate([*way, *way[::-1]]):
        pitch = -np.arctan(ground(x + 0.5) - ground(x - 0.5))
        rotation = Rotation.from_euler("y", pitch).as_matrix()
        pose = make_pose(rotation, on_ground(x, 0.0 if index < len(way) else -0.6, HEIGHT)[0])
        aims = np.column_stack([np.tile(pose[:3, 3], (len(rays), 1)), rays @ rotation.T])
        scene = site(walker_y=0.35 * index - 6 if index < 30 else 50)
        ranges = scene.cast_rays(aims.astype(np.float32), nthreads=1)["t_hit"].numpy()
        seen = (ranges > 0.8) & (ranges < 60)
        points = rays[seen] * rng.normal(ranges[seen], 0.015)[:, None].astype(np.float32)
        result.append((pose, points[native.grid_sample(points, 0.2)]))
    return result


def drive(scans=None, mount=None, drift=0.0, **settings):
    """The Slam, the true path, and map_from_world. A point's intensity is its true height."""
    mount = np.eye(4) if mount is None else mount
    slam = Slam(Config(**settings))
    poses = np.array([pose for pose, _ in sweeps()[:scans]]) @ mount
    times = EPOCH + 0.1 * np.arange(len(poses))
    for index, (pose, points) in enumerate(sweeps()[:scans]):
        error = make_pose(np.eye(3), np.array([0.0, drift * index, 0.0]))
        scan = RegisteredScan(
            end_time=times[index],
            end=error @ inverse(poses[0]) @ poses[index],
            points=native.transform(inverse(mount), points),
            intensity=transform_points(pose, points)[:, 2].astype(np.float32),
            covariance=np.diag(np.repeat([0.02, 5e-4], 3) ** 2),
        )
        slam.add(scan)
    slam.flush()
    return slam, Trajectory(times, poses), inverse(poses[0])


class ServedMap:
    """A grid read by the rules of Nav2's map server: 100 is occupied, 0 free and -1 unknown."""

    def __init__(self, path):
        self.keys = keys = yaml.safe_load(path.read_text())
        assert keys["mode"] == "trinary" and keys["negate"] == 0 and keys["origin"][2:] == [0.0]
        with Image.open(path.parent / keys["image"]) as image:
            occupancy = 1 - np.asarray(image, np.float32)[::-1] / 255
        verdicts = [occupancy >= keys["occupied_thresh"], occupancy <= keys["free_thresh"]]
        self.cells = np.select(verdicts, [100, 0], -1)

    def at(self, points):
        places = (points[:, :2] - self.keys["origin"][:2]) / self.keys["resolution"]
        places = np.floor(places).astype(int)[:, ::-1] + 1
        return np.pad(self.cells, 1, constant_values=-1)[
            tuple(places.clip(0, np.add(self.cells.shape, 1)).T)
        ]
