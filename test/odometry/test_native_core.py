"""The compiled parts against slow, obvious references."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from ct_icp_core.geometry import interpolate, make_pose, skew, transform_points
from ct_icp_core.native import _registration as native

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)
turns = st.sampled_from([0.0, 1e-7, 1e-3, 0.1, 1.0, 2.5])


def pose_pair(rng, turn):
    rotation, axis = Rotation.from_quat(rng.normal(size=4)), rng.normal(size=3)
    turned = Rotation.from_rotvec(turn * axis / np.linalg.norm(axis)) * rotation
    begin = make_pose(rotation.as_matrix(), rng.normal(0, 10, 3))
    return begin, make_pose(turned.as_matrix(), begin[:3, 3] + rng.normal(size=3))


def finite_differences(function, *knots, size=1e-5):
    def stepped(pose, step):
        rotation = Rotation.from_rotvec(step[3:]).as_matrix() @ pose[:3, :3]
        return make_pose(rotation, pose[:3, 3] + step[:3])

    def at(step):
        return function(*map(stepped, knots, step.reshape(-1, 6)))

    steps = size * np.eye(6 * len(knots))
    return np.array([(at(step) - at(-step)) / (2 * size) for step in steps]).T


@quick
@given(seeds, turns, st.floats(0, 1))
def test_point_jacobian_matches_finite_differences(seed, turn, alpha):
    rng = np.random.default_rng(seed)
    begin, end = pose_pair(rng, turn)
    point, normal = rng.normal(0, 20, 3).astype(np.float32), rng.normal(size=3)

    def distance(begin, end):
        return normal @ transform_points(interpolate(begin, end, alpha), point)

    found = native.linearise_point(begin, end, point, alpha, normal)
    np.testing.assert_allclose(found, finite_differences(distance, begin, end), atol=1e-4)


@quick
@given(seeds, turns, st.integers(1, 16))
def test_splitting_a_sweep_moves_no_point(seed, turn, segments):
    rng = np.random.default_rng(seed)
    begin, end = pose_pair(rng, turn)
    points, alphas = rng.normal(0, 20, (50, 3)).astype(np.float32), rng.random(50, np.float32)
    placed = native.deskew_knots(points, alphas, native.split(begin, end, segments))
    np.testing.assert_allclose(placed, native.deskew(points, alphas, begin, end), atol=1e-4)


@quick
@given(seeds, turns)
def test_deskewing_is_slerp_and_a_straight_line(seed, turn):
    rng = np.random.default_rng(seed)
    begin, end = pose_pair(rng, turn)
    points, alphas = rng.normal(0, 20, (50, 3)).astype(np.float32), rng.random(50, np.float32)
    poses = interpolate(begin, end, alphas)
    expected = [transform_points(pose, point) for pose, point in zip(poses, points, strict=True)]
    np.testing.assert_allclose(native.deskew(points, alphas, begin, end), expected, atol=5e-5)


@quick
@given(seeds, st.sampled_from([0.0, 1e-6, 0.01, 0.6]))
def test_twists_match_the_matrix_exponential(seed, size):
    twist = np.random.default_rng(seed).normal(size=6) * np.repeat([1.0, size], 3)
    generator = np.zeros((4, 4))
    generator[:3, :3], generator[:3, 3] = skew(twist[3:]), twist[:3]
    np.testing.assert_allclose(native.exp_twist(twist), expm(generator), atol=1e-9)
    np.testing.assert_allclose(native.log_twist(expm(generator)), twist, atol=1e-8)


def filled_map(points, voxel=1.0, capacity=20, spacing=0.0, origin=(0, 0, 0)):
    voxels = native.VoxelMap(voxel, capacity, spacing)
    voxels.insert(np.asarray(points, np.float32), make_pose(np.eye(3), np.array(origin)))
    return voxels


@quick
@given(
    seeds,
    st.sampled_from([30, 600, 8000]),
    st.sampled_from([1, 7, 24, 100]),
    st.sampled_from([1, 2]),
    st.sampled_from([0.0, -4e6]),
    st.booleans(),
)
def test_neighbours_match_brute_force(seed, size, count, reach, offset, ties):
    rng = np.random.default_rng(seed)
    points, queries = rng.uniform(-3, 3, (size, 3)), rng.uniform(-4, 4, (12, 3))
    if ties:
        points, queries = np.round(points * 2) / 2 + 0.1, np.round(queries * 2) / 2 + 0.1
    voxels = filled_map(points, voxel=0.75, origin=(offset,) * 3)
    stored = voxels.points()
    for query in queries + offset:
        from_query = np.floor(stored / 0.75 + 1e-7) + 0.5 - query / 0.75
        from_home = np.floor(stored / 0.75 + 1e-7) - np.floor(query / 0.75)
        searches = [abs(from_query).max(axis=1) < 1]
        searches += [abs(from_home).max(axis=1) <= wide for wide in range(1, reach + 1)]
        around = next((each for each in searches if each.sum() >= count), searches[-1])
        expected = np.sort(np.linalg.norm(stored[around] - query, axis=1))
        found = np.linalg.norm(voxels.neighbours(query, count, reach) - query, axis=1)
        assert min(len(expected), count - count // 10) <= len(found) <= count + count // 10
        np.testing.assert_allclose(np.sort(found), expected[: len(found)], atol=1e-5)


@quick
@given(seeds, st.integers(1, 40), st.sampled_from([0.02, 0.3]))
def test_voxels_keep_their_capacity_and_spacing(seed, capacity, spacing):
    points = np.random.default_rng(seed).uniform(-1, 1, (3000, 3))
    stored = filled_map(points, 1.0, capacity, spacing).points()
    cells, members, counts = np.unique(
        np.floor(stored), axis=0, return_inverse=True, return_counts=True
    )
    assert len(cells) == 8
    assert counts.max() <= capacity
    assert spacing > 0.1 or counts.min() == capacity
    assert all((pdist(stored[members.ravel() == cell]) > spacing - 1e-4).all() for cell in range(8))


def test_eviction_drops_only_far_voxels_and_keeps_the_rest_searchable():
    voxels = filled_map(np.random.default_rng(0).uniform(-20, 20, (20_000, 3)))
    before, centre = voxels.points(), np.array([5.0, 0.0, 0.0])
    voxels.evict(centre, 10.0)
    near = before[np.linalg.norm(np.floor(before) + 0.5 - centre, axis=1) <= 10.0]
    assert sorted(map(tuple, voxels.points())) == sorted(map(tuple, near))
    for point in near[::50]:
        np.testing.assert_allclose(voxels.neighbours(point, 1, 1)[0], point, atol=1e-5)
    voxels.evict(centre + 1000, 10.0)
    assert voxels.voxel_count == 0


def test_the_map_ignores_points_that_are_nowhere():
    voxels = filled_map([(np.nan, 0, 0), (np.inf, 0, 0), (1e30, 0, 0), (1, 2, 3)])
    assert voxels.points().tolist() == [[1, 2, 3]]
    assert len(voxels.neighbours(np.full(3, np.nan), 5, 1)) == 0


@quick
@given(seeds, st.sampled_from([0.25, 1.0, 4.0]))
def test_sampling_keeps_one_real_point_per_voxel_whatever_the_order(seed, voxel):
    rng = np.random.default_rng(seed)
    points = rng.normal(0, 4, (2000, 3)).astype(np.float32)
    points[::97], points[1::97] = np.nan, np.inf
    sample = points[native.grid_sample(points, voxel, 2.0, 8.0)]
    ranges = np.linalg.norm(points, axis=1)
    cells = np.unique(np.floor(points[(ranges >= 2) & (ranges <= 8)] / voxel), axis=0)
    assert sorted(map(tuple, np.floor(sample / voxel))) == sorted(map(tuple, cells))
    shuffled = rng.permutation(points)
    np.testing.assert_array_equal(shuffled[native.grid_sample(shuffled, voxel, 2.0, 8.0)], sample)


@pytest.mark.parametrize(
    ("size", "voxel", "threads"), [(20_000, 1.0, 1), (70_000, 0.01, 3), (300_000, 0.5, 2)]
)
def test_a_large_scan_is_thinned_like_any_other(size, voxel, threads):
    """Such a scan is sifted first, in parts. A fine grid has voxels that need long keys."""
    rng = np.random.default_rng(size)
    points = (
        rng.normal(0, 8, (size // 50, 1, 3)) + rng.normal(0, voxel, (size // 50, 50, 3))
    ).reshape(-1, 3)
    points, times = points.astype(np.float32), rng.uniform(5.0, 5.1, size)
    rows, kept, alphas, begin, end = native.thin_scan(points, times, 1e9, voxel, 0, 1e3, threads)
    cells = np.floor(points * np.float32(1 / voxel)).astype(int) @ (10**10, 10**5, 1)
    np.testing.assert_array_equal(np.sort(cells[rows]), np.unique(cells))
    shuffled = rng.permutation(points)
    again = shuffled[native.grid_sample(shuffled, voxel)]
    np.testing.assert_array_equal(np.sort(again, axis=0), np.sort(kept, axis=0))
    assert (begin, end) == (times.min(), times.max())
    np.testing.assert_allclose(begin + alphas.astype(float) * (end - begin), times[rows], atol=1e-7)


def test_a_map_that_inserts_in_the_background_holds_the_same():
    scans = np.random.default_rng(0).uniform(-20, 20, (6, 5000, 3)).astype(np.float32)
    maps = [native.VoxelMap(1.0, 3, 0.2) for _ in range(2)]
    for step, scan in enumerate(scans):
        pose = make_pose(np.eye(3), np.array([3.0 * step, 0, 0]))
        for threads, voxels in enumerate(maps, 1):
            voxels.evict(pose[:3, 3], 15.0)
            voxels.insert(given := scan.copy(), pose, threads)
            given[:] = 0
    np.testing.assert_array_equal(maps[0].points(), maps[1].points())
    assert maps[1].voxel_count == len(np.unique(np.floor(maps[1].points()), axis=0))


@pytest.mark.parametrize("voxel", [0.4, 1.0, 2.5])
def test_a_map_takes_over_the_points_of_one_of_another_size(voxel):
    old = filled_map(np.random.default_rng(0).uniform(-9, 9, (3000, 3)), origin=(5e5, 0, 0))
    new = native.VoxelMap(voxel, 255, 0.0)
    new.absorb(old)
    misses, rows = KDTree(old.points()).query(new.points())
    assert misses.max() < 1e-4 and sorted(rows) == list(range(3000))


@quick
@given(seeds, st.sampled_from([(0.0, 1.0), (0.01, 1.0), (0.01, 0.1), (0.5, 0.8)]))
def test_surfels_match_a_library_eigensolver(seed, shape):
    rng = np.random.default_rng(seed)
    rotation = Rotation.from_quat(rng.normal(size=4))
    points = (rotation.apply(rng.normal(size=(40, 3)) * (*shape, 1.0)) + 50).astype(np.float32)
    (surfel,) = native.fit_surfels(points, np.zeros_like(points), 100.0, 3)
    assert surfel[3:6] @ surfel[:3] < 0
    variances, axes = np.linalg.eigh(np.cov(points.T.astype(float), bias=True))
    assert abs(surfel[3:6] @ axes[:, 0]) == pytest.approx(1.0, abs=1e-4)
    np.testing.assert_allclose(surfel[6:], np.sqrt(variances[:2].clip(0)), atol=1e-3)
