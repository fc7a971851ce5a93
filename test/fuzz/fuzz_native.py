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


def knots(rng):
    """Mostly a straight sweep in a few segments; else any poses, or too few or too many."""
    if rng.random() < 0.7:
        begin = pose(rng)
        return native.split(begin, pick(rng, begin, pose(rng)), whole(rng, pick(rng, 1, 2, 4)))
    return [pose(rng) for _ in range(pick(rng, 0, 1, 2, 3, 5, 9, 40))]


def sample(rng):
    cloud = points(rng)
    kept = native.grid_sample(cloud, number(rng, 0.5), number(rng, 0.5), number(rng, 50.0))
    assert len(set(kept)) == len(kept) and np.isfinite(cloud[kept]).all()


def thin(rng):
    cloud = points(rng)
    times = sprinkled(rng, rng.random(pick(rng, 1, len(cloud), len(cloud))))
    grid = number(rng, 0.5), number(rng, 1.0), number(rng, 50.0)
    _, kept, shares, *_ = native.thin_scan(cloud, times, 1e9, *grid, pick(rng, 0, 1, 3))
    assert np.isfinite(kept).all() and ((shares >= 0) & (shares <= 1)).all()
    assert np.isfinite(native.median_range(native.sample_timed(kept, shares, grid[0], 100)[0]))


def move(rng):
    cloud = points(rng)
    native.transform(pose(rng), cloud)
    native.deskew(cloud, alphas(rng, len(cloud)), pose(rng), pose(rng))
    native.exp_twist(sprinkled(rng, rng.normal(size=6)))
    assert np.isfinite(native.exp_twist(native.log_twist(pose(rng)))).all()


def bend(rng):
    cloud, poses = points(rng), knots(rng)
    assert np.isfinite(poses).all()
    assert len(native.deskew_knots(cloud, alphas(rng, len(cloud)), poses)) == len(cloud)
    assert np.isfinite(native.difference(poses[0], poses[-1])).all()


def fit_surfels(rng):
    cloud = points(rng)
    native.fit_surfels(cloud, np.zeros_like(cloud), number(rng, 1.0), whole(rng, 5))


def random_map(rng):
    voxels = native.VoxelMap(number(rng, 1.0), whole(rng, 20), number(rng, 0.1))
    voxels.insert(room(rng, pick(rng, 0, 3000, 3000)).astype(np.float32), np.eye(4))
    voxels.insert(points(rng), pose(rng), pick(rng, 1, 2))
    return voxels


def keep_a_map(rng):
    voxels = random_map(rng)
    for _ in range(3):
        voxels.evict(sprinkled(rng, rng.normal(size=3)), number(rng, 5.0))
        voxels.absorb(random_map(rng))
        assert np.isfinite(voxels.points()).all()
        voxels.neighbours(sprinkled(rng, room(rng, 1)[0]), whole(rng, 20), whole(rng, 1))


def prior_and_options(rng, poses):
    size = 6 * len(poses) + (rng.random() < 0.05)
    prior = native.Prior(poses, number(rng, 1.0) * np.eye(size))
    counts = whole(rng, 20), whole(rng, 6), whole(rng, 1), pick(rng, 0, 1, 8), pick(rng, 0, 1, 3)
    sizes = (number(rng, usual) for usual in (0.3, 0.03, 0.1, 1e-3, 1e-4, 0.01))
    return prior, native.IcpOptions(*counts, *sizes, whole(rng, pick(rng, 0, 4)))


def up(rng):
    return pick(rng, np.eye(3)[2], np.eye(3)[2], -np.eye(3)[2], sprinkled(rng, rng.normal(size=3)))


def search(rng):
    window = pose(rng), up(rng), number(rng, 3.0), number(rng, 0.5)
    plan = native.PlanSearch(random_map(rng), points(rng), *window)
    peaks = plan.peaks(number(rng, 0.2), whole(rng, 4))
    assert all(np.isfinite(peak.pose).all() for peak in peaks)
    assert 0 <= plan.score(pose(rng)) <= 1


def match_footprints(rng):
    place = pose(rng), up(rng), number(rng, 0.5)
    feet = native.upright_points(points(rng), *place)
    assert np.isfinite(native.match_footprints(points(rng), feet, *place).step).all()


def register_knots(rng):
    voxels, cloud, poses = random_map(rng), points(rng)[:400], knots(rng)
    settings = prior_and_options(rng, poses)
    fit = native.register_knots(voxels, cloud, alphas(rng, len(cloud)), poses, *settings)
    assert len(fit.knots) == len(poses) and np.isfinite(fit.knots).all()


def run_case(seed):
    rng = np.random.default_rng(seed)
    native.use_vector_code(seed % 4 > 0)
    calls = sample, thin, move, bend, fit_surfels, keep_a_map
    try:
        for call in (*calls, register_knots, search, match_footprints):
            with suppress(ValueError):
                call(rng)
    finally:
        native.use_vector_code(True)
