"""Runs that a loss of track has broken, on simulated scans."""

from dataclasses import replace

import numpy as np
import pytest
from map_runs import afresh, feed
from slam_runs import close, drifting, loop_error

from ct_icp_core import Config, Localizer, Odometry, SavedMap, Slam, Status
from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.results.outputs import save_run
from ct_icp_core.simulation import faults, make_simulation
from ct_icp_core.slam import State

BAD_GUESS = native.exp_twist(np.array([20.0, 3.0, 1.0, 0.04, -0.05, 0.7]))


def broken(scene, *stretches):
    """Blind between these seconds. Each new piece begins at a bad guess."""
    scans = []
    results, truth = drifting(scene)
    shift, piece, blind = np.eye(4), 0, False
    for row, scan in enumerate(results):
        if any(begin <= row / 5 < end for begin, end in stretches):
            blind = True
            continue
        if blind:
            shift, piece, blind = scans[-1].end @ BAD_GUESS @ inverse(scan.end), piece + 1, False
        scans.append(replace(scan, end=shift @ scan.end, piece=piece))
    return scans, truth


def until(scans, seconds):
    return [scan for scan in scans if scan.end_time - scans[0].end_time < seconds]


def errors(path, truth):
    true = inverse(truth.poses[0]) @ truth.at(path.times)
    return np.linalg.norm(path.positions - true[:, :3, 3], axis=1)


def lost(scan):
    return replace(scan, end=scan.end @ BAD_GUESS, lost=True, status=Status.POOR)


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """The map of the first side of the block."""
    folder = tmp_path_factory.mktemp("street") / "map"
    close(until(drifting("loop")[0], 13)).save(folder)
    return SavedMap(folder)


def test_pieces_are_reported_and_saved_apart_until_a_revisit_joins_them(tmp_path):
    scans, truth = broken("loop", (18, 28))
    slam, early = Slam(), until(scans, 34)
    assert set(feed(slam, early)) == {State.MAPPING}
    np.testing.assert_array_equal(slam.map_from_odom, np.eye(4))
    summary = save_run(tmp_path, slam, {})
    (piece,) = summary["pieces_apart"]
    assert summary["pieces"] == 2 and piece["map"] == str(tmp_path / "map_piece_1")
    assert piece["times"] == [[scans[90].end_time, early[-1].end_time]]
    assert "1 piece(s) of the run stay apart" in summary["warnings"][0]
    assert "The map is in 2 pieces" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "map_piece_1" / "cloud.pcd").exists()
    for name, before in (("map", True), ("map_piece_1", False)):
        saved = SavedMap(tmp_path / name)
        times = np.concatenate([saved.place(node).submap.times for node in saved.entries])
        assert set(times < scans[90].end_time) == {before}
    assert len(slam.map_points()) == len(SavedMap(tmp_path / "map").cloud().points)

    feed(slam, scans[len(early) :])
    slam.flush()
    slam.save(tmp_path / "map")
    assert slam.summary()["warnings"] == slam.apart == [] and slam.loops[0].correction > 5
    assert not list(tmp_path.glob("map_piece*"))
    assert errors(slam.trajectory(), truth).max() < 0.1
    np.testing.assert_array_equal(slam.odometry().poses, [scan.end for scan in scans])
    np.testing.assert_allclose(
        slam.map_from_odom @ scans[-1].end, slam.trajectory().poses[-1], atol=1e-6
    )
    graph = SavedMap(tmp_path / "map").graph
    assert sum(not edge.loop for edge in graph.edges) == len(graph.poses) - 2
    assert np.linalg.norm(np.diff(slam.loop_ends(), axis=1), axis=2).max() < 10


def test_the_last_of_three_pieces_joins_the_other_two():
    scans, truth = broken("loop", (7, 8), (14, 41))
    slam = close(scans)
    assert slam.summary()["pieces"] == 3 and slam.apart == []
    assert errors(slam.trajectory(), truth).max() < 0.1


@pytest.mark.parametrize(("blind", "end"), [((6, 16), 19), ((6, 16), 22), ((18, 28), 31)])
def test_no_piece_is_joined_to_a_look_alike(blind, end):
    """Two end in or past a copy of a place that was mapped once; one has several."""
    slam = close(until(broken("blocks", blind)[0], end))
    assert slam.loops == [] and len(slam.apart) == 1


@pytest.mark.parametrize(("unseen", "joined"), [(30.0, True), (0.2, False)])
def test_a_join_needs_the_time_to_have_got_there(unseen, joined):
    first = until(drifting("loop")[0], 13)
    again = afresh(first[10:30], first[-1].end_time - first[10].end_time + unseen)
    slam = close(first + [replace(scan, piece=1) for scan in again])
    assert bool(slam.loops) == joined and bool(slam.apart) != joined


def test_lost_scans_enter_no_map_and_break_nothing():
    scans = until(drifting("loop")[0], 9)
    whole = close(scans[:25] + scans[32:], Config(close_loops=False))
    slam = close([*scans[:25], *map(lost, scans[25:32]), *scans[32:]], Config(close_loops=False))
    assert len(slam.trajectory()) == len(scans) and slam.summary()["pieces"] == 1
    np.testing.assert_array_equal(slam.map_points(), whole.map_points())


def test_a_short_first_piece_does_not_take_the_place_of_the_map(tmp_path):
    slam = close(until(broken("loop", (2, 5))[0], 9), Config(close_loops=False))
    slam.save(tmp_path / "map")
    assert slam.apart[0].length < 5 and len(SavedMap(tmp_path / "map").cloud().points) > len(
        slam.apart[0].cloud(None).points
    )


def test_an_extension_that_breaks_is_unplaced_until_it_is_joined_again(street):
    scans, truth = broken("loop", (18, 40))
    scans = [replace(scan, end=BAD_GUESS @ scan.end) for scan in scans[40:]]
    slam = Slam(saved=street)
    states = feed(slam, scans)
    assert states[49] is State.MAPPING and states[50] is State.SEARCHING
    assert states[-1] is State.MAPPING and slam.summary()["joined"] and slam.apart == []
    assert errors(slam.trajectory(), truth).max() < 0.1


def test_localisation_waits_through_lost_scans_and_searches_again_after_a_break(street):
    scans, truth = broken("loop", (9, 10))
    scans = until(scans, 13)
    scans[25:38] = map(lost, scans[25:38])
    localizer = Localizer(street)
    states = feed(localizer, scans)
    assert set(states[25:38]) == {State.LOST} and states[45] is State.LOST
    assert states[24] is states[38] is states[-1] is State.LOCALIZED
    assert localizer.times_lost == 2 and errors(localizer.trajectory(), truth).max() < 0.1


def test_a_drive_that_is_blinded_through_a_corner_gives_one_map():
    simulation = make_simulation("loop", 1, columns=360)
    odometry, blinded = Odometry(), faults.blinded(simulation, 18, 10)
    results = [odometry.register(scan.points, scan.times) for scan in blinded]
    slam = close(results)
    assert slam.summary()["pieces"] > 1 and slam.apart == []
    assert max(loop_error(loop, simulation.truth) for loop in slam.loops) < 0.2
    path = slam.trajectory()
    tracked = np.isin(path.times, [r.end_time for r in results if r.status is Status.TRACKING])
    assert tracked.sum() > 350 and errors(path, simulation.truth)[tracked].max() < 0.3
