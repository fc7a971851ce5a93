import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ct_icp_core import Config, RegisteredScan
from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.native import _registration as native
from ct_icp_core.slam.drift import Allowance
from ct_icp_core.slam.keyframes import Window
from ct_icp_core.slam.matching import fit_rigid
from ct_icp_core.slam.pose_graph import PoseGraph
from ct_icp_core.slam.refinement import align
from ct_icp_core.slam.submap import build_submap

TIGHT = np.diag(np.repeat([0.01, 1e-4], 3) ** 2)


def shift(x=0.0, y=0.0, z=0.0):
    return make_pose(np.eye(3), np.array([x, y, z]))


def chain(sigmas):
    graph = PoseGraph()
    graph.add_first(np.eye(4))
    for sigma in sigmas:
        graph.extend(shift(10.0), np.diag(np.repeat([sigma, 1e-3], 3) ** 2), 10.0)
    return graph


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.floats(-np.pi, np.pi))
def test_ransac_finds_any_turn_among_outliers(seed, angle):
    rng = np.random.default_rng(seed)
    source, target = rng.uniform(-50, 50, (2, 150, 2)) @ (1, 1j)
    target[:30] = np.exp(1j * angle) * source[:30] + (3 - 4j) + rng.normal(0, 0.05, 30)
    inliers, turn, offset = fit_rigid(source, target, 0.5)
    assert inliers[:30].sum() >= 28
    assert turn == pytest.approx(np.exp(1j * angle), abs=0.003)
    assert offset == pytest.approx(3 - 4j, abs=0.1)


def test_the_least_certain_edge_takes_the_correction():
    graph = chain([0.05, 0.05, 1.0, 0.05])
    assert graph.close(0, 4, shift(41.0), TIGHT, 1.0)
    np.testing.assert_allclose(np.diff(graph.poses[:, 0, 3]), [10, 10, 11, 10], atol=0.01)


def test_rotations_are_weighted_in_radians():
    graph = chain([1.0])
    turned = shift(10.0) @ native.exp_twist(np.array([0, 0, 0, 0, 0, 0.003]))
    assert graph.close(0, 1, turned, np.diag(np.repeat([1.0, 1e-3], 3) ** 2), 1.0)
    assert native.log_twist(graph.poses[1])[5] == pytest.approx(0.0015, abs=1e-5)


def test_a_loop_that_contradicts_the_others_is_rolled_back():
    graph = chain([0.2] * 6)
    assert graph.close(0, 6, shift(60.5), TIGHT, 1.0)
    before = graph.poses.copy()
    assert not graph.close(0, 6, shift(60.0, 3.0), TIGHT, 1.0)
    np.testing.assert_array_equal(graph.poses, before)
    assert graph.close(1, 5, shift(40.2), TIGHT, 1.0)
    np.testing.assert_allclose(graph.poses[6], shift(60.5), atol=0.01)
    np.testing.assert_allclose(inverse(graph.poses[1]) @ graph.poses[5], shift(40.2), atol=0.01)


def test_a_loop_shortens_the_way_that_drift_can_grow_on():
    graph = chain([0.2] * 6)
    assert graph.exposures_from(6)[1] == pytest.approx(50.0)
    graph.close(0, 6, shift(60.0), TIGHT, 1.0)
    assert graph.exposures_from(6)[1] == pytest.approx(11.0)


def test_a_storey_is_never_drift_under_a_roof():
    outdoors, indoors = (Allowance.after(2000.0, roofed, Config()) for roofed in (False, True))
    assert outdoors.admits(np.eye(4), shift(z=3.0))
    assert not indoors.admits(np.eye(4), shift(z=3.0))
    assert not outdoors.admits(np.eye(4), shift(x=70.0))


def test_a_storey_is_not_drift_after_one_lap_even_if_no_roof_was_seen():
    allowance = Allowance.after(400.0, False, Config())
    assert allowance.admits(np.eye(4), shift(x=5.0, z=1.2))
    assert not allowance.admits(np.eye(4), shift(z=2.6))


def submap_of_a_corner(sensor):
    """A floor and two upright sheets, as a sensor that creeps along at `sensor` sees them."""
    u, v = np.random.default_rng(0).uniform(0, 1, (2, 20_000))
    flat = np.zeros_like(u)
    sheets = [(8 * u - 4, 8 * v - 4, flat), (flat, 8 * u - 4, 2 * v), (8 * u - 4, flat + 3, 2 * v)]
    points = np.concatenate([np.column_stack(sheet) for sheet in sheets])
    window = Window(Config())
    for index in range(4):
        pose = shift(*sensor) @ shift(y=0.1 * index)
        seen = (points - pose[:3, 3]).astype(np.float32)
        window.add(index, RegisteredScan(end_time=index, end=pose, points=seen, covariance=TIGHT))
    return build_submap(window.keyframes, window.size, None, Config())


@pytest.mark.parametrize(("x", "accepted"), [(0.5, True), (-0.5, False)])
def test_the_far_face_of_a_wall_is_not_the_near_one(x, accepted):
    earlier, later = submap_of_a_corner((0.8, 1.0, 1.1)), submap_of_a_corner((x, 1.0, 1.1))
    guess = inverse(earlier.odom_from_submap) @ later.odom_from_submap
    assert (align(earlier, later, guess) is not None) == accepted


def sheet(origin, first, second, count=20_000):
    return origin + np.random.default_rng(0).uniform(0, 1, (count, 2)) @ np.array([first, second])


LOW_IN_A_ROOM = [sheet((-4, 2, -0.3), (8, 0, 0), (0, 0, 2.5)), sheet((0, 0, -0.3), *np.eye(3)[:2])]
YARD = [sheet((-10, -10, -1), (20, 0, 0), (0, 20, 0))]
STREET = [*YARD, sheet((-10, 4, -1), (20, 0, 0), (0, 0, 8))]


@pytest.mark.parametrize(
    ("sheets", "roll", "mount_known"),
    [(LOW_IN_A_ROOM, 0, False), (YARD, 90, False), (YARD, 180, False), (STREET, 90, True)],
)
def test_a_wall_is_not_taken_for_the_ground(sheets, roll, mount_known):
    pose, window = native.exp_twist(np.radians([0, 0, 0, roll, 0, 0])), Window(Config())
    seen = (np.concatenate(sheets) @ pose[:3, :3]).astype(np.float32)
    window.add(0, RegisteredScan(end_time=0, end=pose, points=seen, covariance=TIGHT))
    mount = pose if mount_known else None
    submap = build_submap(window.keyframes, window.size, None, Config(), mount)
    np.testing.assert_allclose(submap.odom_from_submap[:3, 2], (0, 0, 1), atol=0.02)
