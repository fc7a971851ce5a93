"""A drive through a hall or a street, with things that stay and things that do not.

A point's intensity says what its ray met.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core import Config, RegisteredScan, Slam
from ct_icp_core.geometry import inverse, make_pose, yaw_pose
from ct_icp_core.native import _registration as native
from ct_icp_core.simulation.lidar import Lidar
from ct_icp_core.simulation.mesh import Mesh

GROUND, SOLID, POST, FENCE, SHEET, GOODS, MOVING, AIRBORNE, BODY, MIRRORED = range(10)
COVARIANCE = np.diag(np.repeat([0.01, 5e-4], 3) ** 2)
SIXTEEN = Lidar(beams=16, columns=720, elevations=(-15, 15))
DOME = Lidar(beams=16, columns=900, pattern="dome")


def boxes(rows):
    """Each row is x and y of the middle, z of the foot, and three sides."""
    mesh = Mesh()
    for x, y, z, *sides in rows:
        low = np.array([x - sides[0] / 2, y - sides[1] / 2, z])
        mesh.box(low, low + sides)
    return mesh.caster()


class Site:
    """The path runs along y = 0 from x = 0, and `scale` is 1 in the hall and 3 in the street."""

    def __init__(self, street=False, goods=0):
        self.street, self.scale = street, 3.0 if street else 1.0
        self.height, self.length, s = 1.8 if street else 0.8, 26 * self.scale, self.scale
        rng = np.random.default_rng(goods)
        if street:
            walls = [
                (x, y + x % 3, 0, 13, 8, 6 + x % 7) for x in range(-40, 130, 19) for y in (-19, 17)
            ]
        else:
            walls = [(13, y, 0, 36, 0.2, 3.2) for y in (-6, 7)] + [(13, 0, 3.2, 36, 14, 0.2)]
            walls += [(x, 0, 0, 0.2, 14, 3.2) for x in (-5, 31)] + [(9, 6, 0, 5, 2, 3.2)]
            walls += [(x, -5, 0, 0.5, 0.5, 3.2) for x in (1, 8, 13, 21)]
        places = zip(rng.uniform(-3, 29, 24) * s, rng.uniform(3.4, 4.6, 24) * s, strict=True)
        self.goods = [
            (x, y * (-1) ** n, 0, *rng.uniform(0.6, 1.4, 2), rng.uniform(0.4, 2.2))
            for n, (x, y) in enumerate(places)
        ]
        thin = 0.04 * s**0.7
        self.parts = {
            GROUND: boxes([(0, 0, -1, 600, 600, 1)]),
            SOLID: boxes(walls),
            POST: boxes([(x * s, 2.2 * s, 0, thin, thin, 2) for x in range(2, 26, 3)]),
            FENCE: boxes([(4 * s + 0.15 * n, -2.4 * s, 0, 0.03, 0.03, 1.6) for n in range(50)]),
            SHEET: boxes([(19 * s, -2.4 * s, 0, 5 * s, 0.02, 2)]),
            GOODS: boxes(self.goods),
        }

    def movers(self, time, x):
        """People who come, go and cross, cars in a street, and one who follows the sensor."""
        s, person = self.scale, (0.4, 0.5, 1.75)
        rows = [(start * s - 1.3 * time, 1.2 * s, 0, *person) for start in (12, 22, 33)]
        rows += [(3 * s + 0.9 * time, -1.5 * s, 0, *person), (x - 1.6, 0.1, 0, *person)]
        rows += [(15 * s, 2.5 * s * np.sin(0.5 * time / s), 0, *person)]
        if self.street:
            rows += [(start - 10 * time, 2.4, 0.2, 4.4, 1.8, 1.3) for start in (50, 95, 140)]
        return boxes(rows)

    def pose(self, share):
        sway = Rotation.from_euler("xy", 0.3 * np.sin([90 * share, 70 * share]), degrees=True)
        position = np.array([share * self.length, 0.2 * np.sin(9 * share), self.height])
        return yaw_pose(0.1 * np.sin(7 * share), position) @ make_pose(sway.as_matrix(), (0, 0, 0))

    def see(self, pose, rays, trouble, time, rng):
        """The range and the kind of each ray's end."""
        aims = rays @ pose[:3, :3].T
        parts = dict(self.parts)
        if trouble == "traffic":
            parts[MOVING] = self.movers(time, pose[0, 3])
        ranges = np.array([cast(part, pose[:3, 3], aims) for part in parts.values()])
        ranges, kinds = ranges.min(axis=0), np.array(list(parts))[ranges.argmin(axis=0)]
        other, kind, lots = np.full(len(rays), np.inf), AIRBORNE, rng.random(len(rays))
        if trouble == "snow":
            other = np.where(lots < 0.02, 0.5 + rng.gamma(2, 1.8, len(rays)), other)
        elif trouble == "spray":  # A dense plume behind the wheels.
            behind = (aims[:, 0] < -0.9) & (aims[:, 2] < 0) & (lots < 0.4)
            other = np.where(behind, rng.uniform(2, 8, len(rays)), other)
        elif trouble == "body":
            van = [(-3.7, 0, -1, 6, 2.5, 2.6), (0.8, 1.4, -0.6, 0.15, 0.25, 0.6)]
            other, kind = cast(boxes(van), np.zeros(3), rays), BODY
        elif trouble == "shiny":
            flip, bounced = np.array([1, 1, -1]), (kinds == GROUND) & (lots < 0.5)
            things = [part for kind, part in parts.items() if kind != GROUND]
            beyond = np.min([cast(part, pose[:3, 3] * flip, aims * flip) for part in things], 0)
            return np.where(bounced, beyond, ranges), np.where(bounced, MIRRORED, kinds)
        return np.minimum(ranges, other), np.where(other < ranges, kind, kinds)


def cast(scene, origin, aims):
    rays = np.column_stack([np.tile(origin, (len(aims), 1)), aims]).astype(np.float32)
    return scene.cast_rays(rays, nthreads=1)["t_hit"].numpy()


@cache
def drive(street=False, trouble="", mount=(0, 0, 0), lidar=SIXTEEN, goods=0, parked=None, end=1.0):
    """What a perfect odometry reports, and site_from_map. `mount` is in degrees about x, y, z."""
    site, rng, scans = Site(street, goods), np.random.default_rng(goods + 1), []
    turn = make_pose(Rotation.from_euler("xyz", mount, degrees=True).as_matrix(), np.zeros(3))
    shares = np.linspace(0, end, int(90 * end)) if parked is None else np.full(20, parked)
    origin = site.pose(shares[0]) @ turn
    for index, share in enumerate(shares):
        time, pose = index * (0.1 if street else 0.2), site.pose(share) @ turn
        rays = lidar.directions(index=index).reshape(-1, 3)
        ranges, kinds = site.see(pose, rays, trouble, time, rng)
        seen = (ranges > 0.5) & (ranges < 90)
        points = rays[seen] * rng.normal(ranges[seen], 0.02)[:, None].astype(np.float32)
        keep = native.grid_sample(points, 0.5 if street else 0.2)
        scan = RegisteredScan(
            end_time=1000.0 * (1 + goods) + time,
            end=inverse(origin) @ pose,
            points=points[keep],
            intensity=kinds[seen][keep].astype(np.float32),
            covariance=COVARIANCE,
        )
        scans.append(scan)
    return scans, origin


def mapped(scans, base_from_sensor=None, up=None, **settings):
    slam = Slam(Config(close_loops=False, **settings))
    slam.base_from_sensor = base_from_sensor
    for scan in scans:
        slam.add(replace(scan, up=up))
    slam.flush()
    return slam


def kinds_in(slam):
    return np.bincount(slam.map_cloud().intensity.astype(int), minlength=MIRRORED + 1)
