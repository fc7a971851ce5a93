"""`Slam` on simulated scans whose poses are given a known drift."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist
from slam_runs import COVARIANCE, close, drifting, loop_error

from ct_icp_core import Config, InputError, RegisteredScan, Slam, Status
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import make_pose
from ct_icp_core.native import _registration as native

DRIFT = (0, 0, 1e-3, 0, 0, 1e-4)
IMAGES_ONLY = Config(loops_without_features=False)


@pytest.mark.parametrize("scene", ["loop", "opposite", "hills", "indoor"])
def test_the_images_find_a_revisit_and_the_drift_is_removed(scene):
    results, truth = drifting(scene, DRIFT)
    slam = close(results, IMAGES_ONLY)
    assert slam.loops
    assert max(loop_error(loop, truth) for loop in slam.loops) < 0.25
    assert evaluate(slam.trajectory(), truth).ate < 0.6 * evaluate(slam.odometry(), truth).ate
    np.testing.assert_allclose(slam.trajectory().poses[0], np.eye(4), atol=1e-9)
    np.testing.assert_allclose(
        slam.map_from_odom @ results[-1].end, slam.trajectory().poses[-1], atol=1e-9
    )


@pytest.mark.parametrize("roll", [35.0, 180.0])
def test_a_tilted_or_upside_down_sensor_is_levelled(roll):
    mount = native.exp_twist(np.array([0, 0, 0, np.radians(roll), 0, 0]))
    results, _ = drifting("loop", DRIFT, mount)
    assert close(results, IMAGES_ONLY).loops


def test_the_papers_settings_close_a_loop():
    results, truth = drifting("loop", DRIFT)
    slam = close(results, Config.profile("paper", submap_scans=50))
    assert slam.loops
    assert max(loop_error(loop, truth) for loop in slam.loops) < 0.25


@pytest.mark.parametrize("scene", ["blocks", "floors"])
def test_look_alike_places_are_not_closed(scene):
    slam = close(drifting(scene, DRIFT)[0])
    assert slam.submap_count > 5
    assert slam.loops == []
    np.testing.assert_array_equal(slam.trajectory().poses, slam.odometry().poses)
    np.testing.assert_array_equal(slam.map_from_odom, np.eye(4))


def test_a_correction_beyond_plausible_drift_is_refused():
    assert close(drifting("loop", DRIFT)[0], Config(max_drift=0.05)).loops == []


def test_a_path_without_drift_is_left_alone():
    slam = close(drifting("loop")[0])
    assert slam.loops
    np.testing.assert_allclose(slam.trajectory().positions, slam.odometry().positions, atol=0.01)


def test_the_map_follows_the_correction_and_its_size_can_be_bounded():
    straight = close(drifting("loop")[0], Config(close_loops=False))
    assert (straight.loops, straight.elevation_image) == ([], None)
    true_map, results = cKDTree(straight.map_points()), drifting("loop", DRIFT)[0]
    errors = []
    for config in (Config(close_loops=False), Config()):
        points = close(results, config).map_points(5000)
        assert points.shape == (5000, 3)
        errors.append(true_map.query(points)[0].mean())
    assert errors[1] < 0.7 * errors[0]


def test_flushing_on_the_way_does_no_harm():
    results, truth = drifting("loop", DRIFT)
    slam = Slam()
    for index, result in enumerate(results):
        slam.add(result)
        if index % 17 < 2:
            slam.flush()
    assert evaluate(slam.trajectory(), truth).ate < 0.6 * evaluate(slam.odometry(), truth).ate


def test_parking_makes_no_submaps():
    first = drifting("loop")[0][0]
    slam = close(replace(first, end_time=0.1 * index) for index in range(3000))
    assert (slam.submap_count, len(slam.trajectory())) == (0, 3000)
    assert len(slam.map_points()) > 1000


@pytest.mark.parametrize("count", [0, 3, 3000])
def test_featureless_submaps_are_skipped(count):
    ground = np.random.default_rng(0).uniform(-25, 25, (count, 3)) * (1, 1, 0) - (0, 0, 1.7)
    slam = close(
        RegisteredScan(
            end_time=angle,
            end=make_pose(np.eye(3), 30 * np.array([np.cos(angle), np.sin(angle), 0])),
            points=ground.astype(np.float32),
            covariance=COVARIANCE,
        )
        for angle in np.linspace(0, 10, 150)
    )
    assert slam.submap_count > 3
    assert slam.loops == []


def test_nothing_in_gives_nothing_out():
    slam = close([replace(drifting("loop")[0][0], status=Status.SKIPPED)])
    assert (len(slam.trajectory()), slam.map_points().shape) == (0, (0, 3))


def test_scans_out_of_order_are_refused():
    results = drifting("loop")[0]
    with pytest.raises(InputError, match="new Slam"):
        close([results[1], results[0]])


def test_each_loop_is_reported_once_with_its_pictures():
    slam = close(drifting("loop", DRIFT)[0], Config(submap_overlap=0.7))
    assert 1 < len(slam.loops) < sum(edge.loop for edge in slam.graph().edges)
    assert pdist(slam.loop_ends()[:, 1]).min() > 5
    picture = max(slam.loops, key=lambda loop: loop.inliers).picture
    assert picture.earlier_png.startswith(b"\x89PNG") and picture.later_png.startswith(b"\x89PNG")
    spans = [pdist(pixels) for pixels in (picture.earlier_pixels, picture.later_pixels)]
    assert np.corrcoef(*spans)[0, 1] > 0.99


def test_further_laps_add_nodes_but_no_clouds():
    results = drifting("loop")[0]
    positions = np.array([result.end[:3, 3] for result in results])
    middle = len(results) // 2
    lap = results[: middle + np.linalg.norm(positions[middle:], axis=1).argmin()]
    slam, sizes = Slam(), []
    for number in range(3):
        for result in lap:
            slam.add(replace(result, end_time=result.end_time + 1000 * number))
        sizes.append((slam.submap_count, slam.summary()["submaps_kept"]))
    (first, _), (second, kept), (third, kept_at_last) = sizes
    assert third - second >= first > 5
    assert kept_at_last == kept <= first + 2
    assert slam.loops[-1].time_to > lap[len(lap) // 2].end_time + 2000
