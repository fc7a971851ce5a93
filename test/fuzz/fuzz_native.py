"""The compiled core's functions, called with any numbers. Each works or raises `ValueError`."""

from contextlib import suppress

import numpy as np
from fuzz_inputs import number, pick, pose, room, spoiled_points, sprinkled

from ct_icp_core.native import _registration as native


def points(rng):
    sound = room(rng, pick(rng, 0, 1, 7, 127, 128, 129, 1500, 1500))
    return spoiled_points(rng, sound) if rng.random() < 0.5 else sound.astype(np.float32)


def alphas(rng, count):
    values = rng.random(count)
    with np.errstate(over="ignore"):
        return pick(rng, values, values, values.round(), sprinkled(rng, values)).astype(np.float32)


def whole(rng, usual):
    return pick(rng, -1, 0, 1, 2, 3, 255, 256, 2**31 - 1) if rng.random() < 0.15 else usual


def sample(rng):
    cloud = points(rng)
    kept = native.grid_sample(cloud, number(rng, 0.5), number(rng, 0.5), number(rng, 50.0))
    assert len(set(kept)) == len(kept) and np.isfinite(cloud[kept]).all()


def move(rng):
    cloud = points(rng)
    native.transform(pose(rng), cloud)
    native.deskew(cloud, alphas(rng, len(cloud)), pose(rng), pose(rng))
    native.exp_twist(sprinkled(rng, rng.normal(size=6)))
    assert np.isfinite(native.exp_twist(native.log_twist(pose(rng)))).all()


def fit_surfels(rng):
    cloud = points(rng)
    native.fit_surfels(cloud, np.zeros_like(cloud), number(rng, 1.0), whole(rng, 5))


def random_map(rng):
    voxels = native.VoxelMap(number(rng, 1.0), whole(rng, 20), number(rng, 0.1))
    voxels.insert(room(rng, pick(rng, 0, 3000, 3000)).astype(np.float32), np.eye(4))
    voxels.insert(points(rng), pose(rng))
    return voxels


def keep_a_map(rng):
    voxels = random_map(rng)
    for _ in range(3):
        voxels.evict(sprinkled(rng, rng.normal(size=3)), number(rng, 5.0))
        voxels.absorb(random_map(rng))
        assert np.isfinite(voxels.points()).all()
        voxels.neighbours(sprinkled(rng, room(rng, 1)[0]), whole(rng, 20), whole(rng, 1))


def register(rng):
    voxels, cloud = random_map(rng), points(rng)[:400]
    begin = pose(rng)
    end = pick(rng, begin, pose(rng))
    priors = native.Priors(begin, end, *(number(rng, 1e-3) for _ in range(5)))
    counts = whole(rng, 20), whole(rng, 6), whole(rng, 1), pick(rng, 0, 1, 8), pick(rng, 0, 1, 3)
    options = native.IcpOptions(*counts, *(number(rng, x) for x in (0.3, 0.03, 0.1, 1e-3, 1e-4)))
    fit = native.register(voxels, cloud, alphas(rng, len(cloud)), begin, end, priors, options)
    assert np.isfinite([fit.begin, fit.end]).all()


def run_case(seed):
    rng = np.random.default_rng(seed)
    for call in (sample, move, fit_surfels, keep_a_map, register):
        with suppress(ValueError):
            call(rng)
