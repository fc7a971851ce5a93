import numpy as np
import pytest

from ct_icp_core import InputError
from ct_icp_core.simulation import make_simulation
from ct_icp_core.simulation.lidar import PERIOD
from ct_icp_core.simulation.route import Route
from ct_icp_core.simulation.terrain import Terrain
from ct_icp_core.simulation.traffic import Traffic


def off_the_world(simulation, scan, times):
    """How far each point lies from any surface, if taken from the true pose at `times`."""
    poses = simulation.truth.at(times)
    points = np.einsum("nij,nj->ni", poses[:, :3, :3], scan.points) + poses[:, :3, 3]
    return simulation.stage.world.caster().compute_distance(points.astype(np.float32)).numpy()


@pytest.mark.parametrize("scene", ["highway", "handheld"])
def test_each_ray_leaves_from_the_pose_at_its_own_time(scene):
    simulation = make_simulation(scene, columns=256, noise=0.0, traffic=0.0)
    scan = simulation.sweep(100).scan()
    errors = off_the_world(simulation, scan, scan.times)
    assert np.percentile(errors, 99) < 1e-4 and errors.max() < 0.01  # Open3D measures in float32.
    rigid = np.full_like(scan.times, scan.times[-1])
    assert np.percentile(off_the_world(simulation, scan, rigid), 99) > 0.3


@pytest.mark.parametrize(
    ("pattern", "azimuth", "elevations"), [("rosette", 35, (-35, 35)), ("dome", 180, (-7, 52))]
)
def test_a_pattern_that_never_repeats_fills_its_field_of_view(pattern, azimuth, elevations):
    simulation = make_simulation("room", pattern=pattern, columns=256, noise=0.0, dropout=0.0)
    scans = [simulation.sweep(index).scan() for index in range(100, 110)]
    assert off_the_world(simulation, scans[0], scans[0].times).max() < 1e-3
    x, y, z = np.concatenate([scan.points for scan in scans]).T
    angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
    assert angles.min(axis=0) == pytest.approx((-azimuth, elevations[0]), abs=1)
    assert angles.max(axis=0) == pytest.approx((azimuth, elevations[1]), abs=1)
    one, all_ten = (len(np.unique(part // 0.5, axis=0)) for part in (angles[:4096], angles))
    assert all_ten > 3 * one


def test_intensity_follows_the_angle_at_which_a_ray_lands():
    sweep = make_simulation("highway", columns=128, traffic=0.0).sweep(0)
    assert np.median(sweep.intensity[:, 0]) == pytest.approx(100 * np.sin(np.radians(25)), abs=2)
    assert np.array_equal(
        sweep.scan().intensity, sweep.intensity[np.isfinite(sweep.points[..., 0])]
    )


def test_scans_are_stamped_like_a_real_sensor_and_covered_by_the_truth():
    simulation = make_simulation("indoor", beams=128, columns=64, duration=0.5)
    scans = list(simulation)
    assert len(scans) == len(simulation) == 5
    times = np.concatenate([scan.times for scan in scans])
    assert np.all(np.diff(times) >= 0) and len(np.unique(times)) == 5 * 64
    assert 1.7e9 < simulation.truth.times[0] <= times[0] < times[-1] <= simulation.truth.times[-1]
    assert np.diff([scan.stamp for scan in scans]) == pytest.approx(PERIOD, abs=1e-6)
    for scan in scans:
        assert scan.points.dtype == np.float32 and np.isfinite(scan.points).all()
        assert 0.95 * 128 * 64 < len(scan.points) <= 128 * 64


def test_a_seed_fixes_everything_and_a_shorter_run_is_a_prefix():
    def third_scan(seed, duration):
        return list(make_simulation("demo", seed, columns=128, duration=duration))[2].points

    first = third_scan(3, 0.3)
    assert np.array_equal(first, third_scan(3, 0.6))
    assert not np.array_equal(first, third_scan(4, 0.3))


def test_noise_and_dropouts_have_the_size_asked_for():
    clean, noisy = (
        np.linalg.norm(make_simulation("indoor", noise=n, dropout=d).sweep(0).points, axis=2)
        for n, d in ((0.0, 0.0), (0.05, 0.2))
    )
    assert np.isfinite(clean).all()
    assert np.isnan(noisy).mean() == pytest.approx(0.2, abs=0.01)
    assert np.nanstd(noisy - clean) == pytest.approx(0.05, rel=0.03)


def test_traffic_is_all_that_changes_around_a_parked_sensor():
    quiet, busy = (
        make_simulation("parked", columns=256, duration=1000, noise=0, dropout=0, traffic=traffic)
        for traffic in (0.0, 3.0)
    )
    assert len(busy) == 10_000 and busy.truth.length == 0
    empty = np.linalg.norm(quiet.sweep(0).points, axis=2)
    assert np.array_equal(quiet.sweep(0).points, quiet.sweep(9999).points, equal_nan=True)
    early, late = (np.linalg.norm(busy.sweep(i).points, axis=2) for i in (0, 9999))
    assert not np.any(early > empty) and not np.any(late > empty)
    assert np.sum(early < empty) > 20 and np.sum(late < empty) > 20
    assert not np.array_equal(early < empty, late < empty)


def test_a_vehicle_moves_within_one_turn():
    rng = np.random.default_rng(0)
    traffic = Traffic(Route([(0, 0), (100, 0)]), Terrain(rng), [(0.0, 20.0)], 1.0, rng)
    times = np.linspace(0.0, 0.1, 11)
    ranges = np.full((11, 1), np.inf)
    behind, ahead = np.tile([-10.0, 0.0, 0.7], (11, 1)), np.tile([1.0, 0.0, 0.0], (11, 1, 1))
    traffic.occlude(times, behind, ahead, ranges)
    assert ranges[:, 0] - ranges[0, 0] == pytest.approx(20.0 * times)


@pytest.mark.parametrize(
    ("scene", "options", "message"),
    [
        ("moon", {}, "unknown scene 'moon'; choose one of demo"),
        ("indoor", {"seed": -1}, "seed cannot be"),
        ("indoor", {"beams": 8}, "from 16 to 128"),
        ("indoor", {"columns": 10**9}, "columns cannot be"),
        ("indoor", {"noise": float("nan")}, "noise cannot be"),
        ("indoor", {"dropout": 2}, "dropout cannot be"),
        ("indoor", {"pattern": "flash"}, "spinning, rosette, dome"),
        ("indoor", {"duration": 0}, "duration cannot be"),
        ("indoor", {"duration": 600}, r"lasts \d+ s"),
        ("indoor", {"traffic": 1}, "no road"),
        ("demo", {"traffic": -1}, "traffic cannot be"),
    ],
)
def test_bad_options_are_refused(scene, options, message):
    with pytest.raises(InputError, match=message):
        make_simulation(scene, **options)
