"""`Localizer`, and `Slam` on a saved map, on simulated scans that are given a known drift."""

import shutil
import tracemalloc
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from map_runs import afresh, contents, feed
from slam_runs import close, drifting, perfect_scans

from ct_icp_core import Config, InputError, Localizer, SavedMap, Slam, Status
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse, yaw_pose
from ct_icp_core.slam import State

DRIFT = (0, 0, 1e-3, 0, 0, 1e-4)


def part(scene, begin, end, drift=DRIFT):
    """The scans between two shares of a scene's path, and their true poses in its map's frame."""
    poses = np.array([pose for _, pose, _ in perfect_scans(scene)[0]])
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)))
    rows = slice(*np.searchsorted(along / along[-1], (begin, end + 1e-9)))
    return drifting(scene, drift)[0][rows], inverse(poses[0]) @ poses[rows]


def make_map(folder, scene, end):
    close(part(scene, 0, end, (0,) * 6)[0]).save(folder / "map")
    return SavedMap(folder)


def errors(mapper, scans, truth):
    found = mapper.trajectory()
    rows = np.searchsorted([scan.end_time for scan in scans], found.times)
    return np.linalg.norm(found.positions - truth[rows, :3, 3], axis=1)


def phases(states):
    return [state for state, _ in groupby(states)]


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """The way up a street, which the scene later comes back down."""
    return make_map(tmp_path_factory.mktemp("street"), "opposite", 0.25)


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    return make_map(tmp_path_factory.mktemp("blocks"), "blocks", 0.6)


def test_it_finds_itself_against_the_direction_of_mapping(street):
    before = contents(street.path)
    scans, truth = part("opposite", 0.8, 1)
    scans, localizer = afresh(scans), Localizer(street)
    assert phases(feed(localizer, scans)) == [State.SEARCHING, State.LOCALIZED]
    assert localizer.found_after < 50
    assert errors(localizer, scans, truth).max() < 0.1
    np.testing.assert_allclose(localizer.map_from_odom @ scans[-1].end, truth[-1], atol=0.1)
    np.testing.assert_allclose(localizer.odometry().poses[0], truth[0], atol=0.2)
    localizer.save(street.path)
    assert contents(street.path) == before


def test_it_notices_leaving_the_map_and_finds_itself_on_its_return(street):
    scans, truth = part("opposite", 0.1, 0.9)
    scans, localizer = afresh(scans), Localizer(street)
    states = feed(localizer, scans)
    assert phases(states) == [State.SEARCHING, State.LOCALIZED, State.OFF_MAP, State.LOCALIZED]
    assert len(localizer.trajectory()) <= states.count(State.LOCALIZED)
    assert errors(localizer, scans, truth).max() < 0.1
    assert "1 time(s)" in localizer.summary()["warnings"][0]


@pytest.mark.parametrize("status", [Status.TRACKING, Status.POOR])
def test_it_recovers_from_being_carried_elsewhere(street, status):
    (first, here), (second, there) = part("opposite", 0.1, 0.16), part("opposite", 0.86, 1)
    first = afresh(first)
    second = [replace(scan, end=first[-1].end @ scan.end) for scan in afresh(second)]
    second[0] = replace(second[0], status=status)
    localizer = Localizer(street)
    states = feed(localizer, first + second)
    assert phases(states) == [State.SEARCHING, State.LOCALIZED, State.LOST, State.LOCALIZED]
    assert errors(localizer, first + second, np.vstack([here, there])).max() < 0.1


def test_another_town_is_never_localised(street):
    localizer = Localizer(street)
    localizer.hint(np.eye(4))
    assert set(feed(localizer, afresh(part("loop", 0, 0.25)[0]))) == {State.SEARCHING}
    assert not len(localizer.trajectory())
    assert "never localised" in localizer.summary()["warnings"][0]


def test_among_identical_blocks_it_waits_until_it_is_told(blocks):
    scans, truth = part("blocks", 0.05, 0.25)
    scans, localizer = afresh(scans), Localizer(blocks)
    assert phases(feed(localizer, scans[:-10])) == [State.SEARCHING, State.AMBIGUOUS]
    localizer.hint(truth[-11] @ yaw_pose(0.4, np.array([3.0, -2.0, -20.0])))
    assert feed(localizer, scans[-10:])[-1] is State.LOCALIZED
    assert errors(localizer, scans, truth).max() < 0.1


def test_a_hint_is_enough_at_a_standstill(blocks):
    scans, truth = part("blocks", 0.3, 0.31)
    localizer = Localizer(blocks, most_poses=10)
    localizer.hint(truth[0] @ yaw_pose(-0.5, np.array([-2.0, 2.0, 0.0])))
    feed(localizer, [replace(scans[0], end=np.eye(4), end_time=time) for time in range(30)])
    np.testing.assert_allclose(localizer.map_from_odom, truth[0], atol=0.05)
    assert localizer.scans_localized > 20 and len(localizer.trajectory()) <= 10


def test_opening_a_map_keeps_none_of_its_clouds(blocks):
    tracemalloc.start()
    saved = SavedMap(blocks.path)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 0.1 * min(entry.submap.size for entry in saved.entries.values())


def test_a_second_run_joins_the_first_and_both_are_optimised(tmp_path):
    results, truth = drifting("loop", DRIFT)
    first = close(results[: len(results) // 2])
    first.save(tmp_path / "map")
    old = SavedMap(tmp_path)
    second = Slam(saved=old)
    later = afresh(results[len(results) * 2 // 5 :], later=0.0)
    assert phases(feed(second, later)) == [State.SEARCHING, State.MAPPING]
    second.flush()
    second.save(tmp_path / "map")

    one_run = evaluate(close(results).trajectory(), truth).ate
    assert evaluate(second.trajectory(), truth).ate < 1.5 * one_run
    new, count = SavedMap(tmp_path), len(old.graph.poses)
    assert sum(map(len, (new.place(n).submap.points for n in old.entries))) > 0.97 * old.point_count
    assert new.point_count > 1.3 * old.point_count
    np.testing.assert_array_equal(new.graph.poses[0], old.graph.poses[0])
    assert np.abs(new.graph.poses[:count] - old.graph.poses).max() > 0.1
    ends = second.loop_ends()
    assert len(ends) > 1 and np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).max() < 5


def test_a_run_that_has_not_joined_is_saved_beside_the_map_until_it_does(street, tmp_path):
    folder = shutil.copytree(street.path, tmp_path / "map")
    scans, truth = part("opposite", 0.62, 0.9)
    scans, slam = afresh(scans), Slam(saved=folder)
    feed(slam, scans[:12])
    slam.save(folder)
    assert contents(folder) == contents(street.path)
    assert SavedMap(tmp_path / "map_unjoined_1").point_count
    assert "map_unjoined_1" in slam.summary()["warnings"][0]

    feed(slam, scans[12:])
    slam.save(folder)
    assert [path.name for path in tmp_path.iterdir()] == ["map"]
    assert SavedMap(folder).point_count > street.point_count
    assert len(slam.trajectory()) == len(scans) and errors(slam, scans, truth).max() < 0.5


def test_a_map_cannot_be_extended_without_loops(street):
    with pytest.raises(InputError, match="close_loops"):
        Slam(Config(close_loops=False), street)
