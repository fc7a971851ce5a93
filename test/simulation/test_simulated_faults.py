from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ct_icp_core import InputError
from ct_icp_core.geometry import yaw_pose
from ct_icp_core.simulation import faults, make_simulation


@pytest.fixture(scope="module")
def scans():
    return list(make_simulation("room", columns=64, duration=2))


def numbers(spoiled, scans):
    return [round(10 * (scan.stamp - scans[0].stamp)) for scan in spoiled]


def ranges(simulation, index):
    return np.linalg.norm(simulation.sweep(index).points, axis=2)


def test_scans_are_left_out_in_the_rhythm_asked_for(scans):
    assert numbers(faults.thinned(scans, 6), scans) == [0, 6, 12, 18]
    assert numbers(faults.with_gaps(scans, 5, 8), scans) == [0, 1, 2, 8, 9, 10, 16, 17, 18]
    assert numbers(faults.thinned(faults.with_gaps(scans, 5, 8), 3), scans) == [0, 8, 16]


@pytest.mark.parametrize("heading", [0, 170])
def test_a_sector_keeps_each_point_with_its_time_and_intensity(scans, heading):
    whole, cut = scans[0], next(faults.sector(scans, 120, heading))
    x, y, _ = whole.points.T
    inside = np.cos(np.arctan2(y, x) - np.radians(heading)) >= 0.5
    assert inside.mean() == pytest.approx(1 / 3, abs=0.02)
    for name in ("points", "times", "intensity"):
        assert np.array_equal(getattr(cut, name), getattr(whole, name)[inside])
    assert next(faults.sector([replace(whole, times=5.0, intensity=None)], 120)).times == 5.0


def test_a_blind_or_covered_sensor_keeps_sending(scans):
    blind, hidden = list(faults.blinded(scans, 0.5, 0.3)), list(faults.covered(scans, 0.5, 0.3))
    assert len(blind) == len(hidden) == len(scans)
    empty = [scan for scan in blind if not len(scan.points)]
    assert numbers(empty, scans) == [5, 6, 7] and empty[0].times == scans[5].stamp
    near = [scan for scan in hidden if np.linalg.norm(scan.points, axis=1).max() < 0.21]
    assert numbers(near, scans) == [5, 6, 7] and near[0].points.dtype == np.float32


@pytest.mark.parametrize(("delay", "least", "most"), [(0.0, 0.0, 0.001), (0.04, 0.5, 1.5)])
def test_merged_sensors_agree_only_when_they_are_in_step(delay, least, most):
    front = make_simulation("highway", columns=256, noise=0, traffic=0, duration=0.2)
    mount = yaw_pose(1.0, np.array([-3.0, 0.0, 0.0]))
    scan = next(faults.merged((front, np.eye(4)), (front.another_sensor(mount, delay), mount)))
    assert len(scan.points) == len(scan.intensity) > 1.9 * len(front.sweep(0).scan().points)
    assert np.ptp(scan.times) < 0.1
    poses = front.truth.at(scan.times)
    points = np.einsum("nij,nj->ni", poses[:, :3, :3], scan.points) + poses[:, :3, 3]
    off = front.stage.world.caster().compute_distance(points.astype(np.float32)).numpy()
    assert least <= np.sort(off)[-5] < most


@pytest.mark.parametrize(
    ("spoil", "arguments"),
    [(faults.thinned, [0]), (faults.with_gaps, [5, 5]), (faults.sector, [0])],
)
def test_a_fault_that_leaves_nothing_is_refused(spoil, arguments):
    with pytest.raises(InputError, match="choose"):
        spoil([], *arguments)


def test_grass_and_leaves_never_answer_alike():
    meadow = make_simulation("parked_in_meadow", noise=0, dropout=0)
    change = abs(ranges(meadow, 0) - ranges(meadow, 1))
    steep, flat, leaves = (np.nanmedian(change[:, rows]) for rows in (0, 6, slice(9, None)))
    assert meadow.truth.length == 0 and 0.04 < steep < 0.2 < flat and leaves > 0.3
    assert np.nanmin(ranges(meadow, 0)[:, 8:]) > 40


def test_the_lorries_leave_and_the_car_stays():
    queue = make_simulation("queue", columns=256, noise=0, dropout=0)
    assert np.ptp(queue.truth.poses[2000:], axis=0).max() < 1e-3
    waiting, still, gone = (queue.sweep(index) for index in (100, 108, len(queue) - 1))
    assert np.nanmedian(abs(waiting.points - still.points)) < 1e-3
    assert np.mean(waiting.intensity == 200) > 0.5
    assert np.nanmin(ranges(queue, 100)[:, 8]) < 2.5 and gone.intensity[128, 8] == 200
    assert ranges(queue, len(queue) - 1)[128, 8] > ranges(queue, 100)[128, 8] + 15


def test_the_whirled_sensor_turns_at_about_400_degrees_a_second():
    turns = Rotation.from_matrix(make_simulation("whirled").truth.poses[:, :3, :3])
    assert 340 < np.degrees((turns[:-1].inv() * turns[1:]).magnitude()).max() * 200 < 460
