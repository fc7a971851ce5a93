from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ct_icp_core.simulation import SCENES, make_simulation

REVISITS = {"demo", "loop", "opposite", "hills", "drifting", "indoor", "city"}


@cache
def simulation(scene):
    return make_simulation(scene, 1, columns=128, duration=150 if scene == "city" else None)


def turn_rates(scene):
    rotations = Rotation.from_matrix(simulation(scene).truth.poses[:, :3, :3])
    return np.degrees((rotations[:-1].inv() * rotations[1:]).as_rotvec()) * 200


@pytest.mark.parametrize("scene", SCENES)
def test_the_way_is_clear_and_revisits_are_as_described(scene):
    run = simulation(scene)
    assert run.revisit == (scene in REVISITS)
    places = run.truth.positions[::5].astype(np.float32)
    clearance = run.stage.world.caster().compute_distance(places).numpy().min()
    assert clearance > (0.3 if scene == "stairwell" else 0.45)


def test_the_stairwell_is_long_high_and_narrow_and_the_room_is_small():
    stairs, room = simulation("stairwell"), simulation("room")
    assert stairs.truth.length > 110 and np.ptp(stairs.truth.positions[:, 2]) > 14
    yard, inside, closed = (
        np.linalg.norm(run.sweep(index).scan().points, axis=1)
        for run, index in ((stairs, 0), (stairs, len(stairs) - 100), (room, 100))
    )
    assert np.percentile(yard, 90) > 15 and np.median(inside) < 2 and inside.max() < 8
    assert room.stage.lidar.beams == 16 and closed.max() < 7


def test_a_drive_cut_short_has_no_revisit():
    assert not make_simulation("indoor", duration=20).revisit


@pytest.mark.parametrize(("scene", "alignment"), [("loop", 1.0), ("opposite", -1.0)])
def test_the_direction_of_a_revisit(scene, alignment):
    truth = simulation(scene).truth
    poses, along = truth.poses[::40], truth.distances[::40]
    a, b = KDTree(poses[:, :3, 3]).query_pairs(4.5, output_type="ndarray").T
    agreement = np.sum(poses[a, :3, 0] * poses[b, :3, 0], axis=1)[along[b] - along[a] > 200]
    assert len(agreement) > 30 and np.all(alignment * agreement > 0.7)


def test_the_floors_look_alike():
    run = make_simulation("floors", columns=128, noise=0, dropout=0)
    poses = run.truth.poses[::20]
    below = 60
    above = np.linalg.norm(poses[:, :3, 3] - poses[below, :3, 3] - (0, 0, 3.2), axis=1).argmin()
    lower, upper = (np.linalg.norm(run.sweep(i).points, axis=2) for i in (below, above))
    assert np.nanmedian(abs(lower - upper)) < 0.3


def test_a_car_drives_like_one():
    truth = simulation("town").truth
    velocity = np.diff(truth.positions[::20], axis=0) * 10
    assert 1000 < truth.length < 1050 and simulation("town").stage.lidar.beams == 64
    assert np.linalg.norm(velocity[0]) < 0.05 and np.linalg.norm(velocity, axis=1).max() < 15
    assert np.linalg.norm(np.diff(velocity, axis=0) * 10, axis=1).max() < 5
    assert 0.5 < abs(turn_rates("town")[:, 1]).max() < 5


def test_the_hard_motions_are_hard():
    assert np.mean(np.linalg.norm(turn_rates("handheld"), axis=1) > 100) > 0.1
    assert abs(turn_rates("two_wheeler")[:, 1]).max() > 50
    start = simulation("highway").truth.distances[20] * 10
    assert start == pytest.approx(20, abs=0.5)
    assert np.ptp(simulation("hills").truth.positions[:, 2]) > 5
