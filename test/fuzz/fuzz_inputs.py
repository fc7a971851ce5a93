"""Scans of a room, and the ways in which points, times and numbers go wrong."""

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.geometry import make_pose

EXTREMES = (0.0, -0.0, 1e-45, 1e-20, 1e-6, 1e5, 2.0**31, -(2.0**31), 1e19, 3e38, -3e38, 1e300)
NOT_FINITE = (np.nan, np.inf, -np.inf)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def number(rng, usual):
    """Mostly near `usual`."""
    if rng.random() < 0.15:
        return pick(rng, -usual, *EXTREMES, *NOT_FINITE)
    return usual * 10 ** rng.uniform(-0.5, 0.5)


def pose(rng):
    turn = Rotation.random(None, rng).as_rotvec()
    angle = pick(rng, 0.0, 1e-9, 0.01, 0.01, 1.0, np.pi)
    rotation = Rotation.from_rotvec(angle * turn / np.linalg.norm(turn)).as_matrix()
    return make_pose(rotation, rng.normal(size=3) * pick(rng, 0, 0.1, 0.1, 0.1, 1e3, 1e7, 1e15))


def room(rng, count, half_size=(8.0, 5.0, 2.0), position=(0.0, 0.0, 0.0)):
    """The walls as seen from `position`, turning once."""
    azimuth, slope = np.linspace(np.pi, -np.pi, count), rng.uniform(-0.8, 0.8, count)
    rays = np.column_stack([np.cos(azimuth), np.sin(azimuth), slope])
    with np.errstate(divide="ignore"):
        reach = (np.copysign(half_size, rays) - position) / rays
    return rays * abs(reach).min(axis=1, keepdims=True)


def sprinkled(rng, values):
    wrong = rng.random(values.shape) < pick(rng, 0.001, 0.05, 0.9)
    return np.where(wrong, rng.choice([*EXTREMES, *NOT_FINITE], values.shape), values)


def spoiled_points(rng, points):
    """As many points, as float32."""
    spoil = pick(
        rng,
        lambda: sprinkled(rng, points),
        lambda: points * pick(rng, *EXTREMES, 1e-2, 10.0),
        lambda: points + pick(rng, *EXTREMES, 50.0),
        lambda: points * pick(rng, (1, 1, 0), (1, 0, 0), (0, 1, 1)) + pick(rng, 0.0, 2.0),
        lambda: points[rng.integers(0, min(len(points), 3) or 1, len(points))],
        lambda: points.round(pick(rng, 0, 1)),
        lambda: points @ pose(rng)[:3, :3],
        lambda: 5 * points / np.linalg.norm(points, axis=1, keepdims=True),
        lambda: rng.normal(size=points.shape) * pick(rng, 0.1, 3.0, 50.0),
        lambda: rng.integers(0, 2**32, points.shape, np.uint32).view(np.float32),
    )
    with np.errstate(all="ignore"):
        return spoil().astype(np.float32)


def spoiled_times(rng, times):
    start = times[0] if len(times) else 0.0
    spoil = pick(
        rng,
        lambda: sprinkled(rng, times),
        lambda: rng.permutation(times),
        lambda: times + pick(rng, -100.0, -0.1, -0.099, 1.5, 95.0, 1.7e9, *EXTREMES),
        lambda: start + (times - start) * pick(rng, -1.0, 2e-4, 10.0, 1e3, 1e9, *EXTREMES),
        lambda: np.full_like(times, pick(rng, start, *EXTREMES, *NOT_FINITE)),
    )
    with np.errstate(all="ignore"):
        return spoil()
