import os
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.loops import Trial, is_false, verdicts
from benchmarks.runner import run
from benchmarks.systems import KissIcp, KissSlam, OurOdometry, feed
from benchmarks.table import Table, markdown, publish
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse
from ct_icp_core.simulation import make_simulation
from ct_icp_core.slam.loop import Loop


def test_publishing_changes_nothing_but_its_own_table(tmp_path):
    def page(first):
        return (
            f"Before\n<!-- table:a -->\n{first}<!-- /table -->\n"
            "Between\n<!-- table:b -->\nkept\n<!-- /table -->\nAfter\n"
        )

    document = tmp_path / "page.md"
    document.write_text(page(""))
    publish(document, "a", "old")
    publish(document, "a", r"new \1")
    assert document.read_text() == page("new \\1\n")
    publish(document, "c", "added")
    assert (
        document.read_text() == page("new \\1\n") + "\n<!-- table:c -->\nadded\n<!-- /table -->\n"
    )


def test_cells_are_rounded_and_missing_ones_are_blank():
    lines = markdown([{"a": 0.012345, "b": True}, {"a": 1234.5, "c": 7}]).splitlines()
    assert lines == [
        "| a | b | c |",
        "| --- | --- | --- |",
        "| 0.0123 | yes |  |",
        "| 1234 |  | 7 |",
    ]


def test_a_loop_is_judged_against_the_truth():
    truth = make_simulation("floors").truth
    times = truth.times[[1000, 5000]]
    earlier, later = truth.at(times)
    true = Loop(*times, inverse(earlier) @ later, 50, 1.0, 0.0, 0.0)
    assert not is_false(true, truth)
    one_floor_down = true.earlier_from_later.copy()
    one_floor_down[2, 3] -= 3.2
    turned_round = true.earlier_from_later @ np.diag([-1.0, -1.0, 1.0, 1.0])
    for wrong in (one_floor_down, turned_round, np.full((4, 4), np.nan)):
        assert is_false(replace(true, earlier_from_later=wrong), truth)


@pytest.mark.parametrize(
    ("criterion", "fault"),
    list(
        enumerate(
            [
                {"false_loops": 1},
                {"loops": 0},
                {"ate_after": 0.111},
                {"peer_ate": 0.04},
                {"seconds": [0.4]},
            ]
        )
    ),
)
def test_each_criterion_fails_on_its_own(criterion, fault):
    good = Trial("good", True, 2, 0, 0.1, 0.05, [0.1], 0.5, 1, [0.2])
    unjudged = replace(good, name="unjudged", revisit=False, loops=0, peer_ate=None)
    expected = ["pass"] * 5
    expected[criterion] = "FAIL: bad"
    rows = verdicts([good, unjudged, replace(good, name="bad", **fault)])
    assert [row["Verdict"] for row in rows] == expected


def test_jobs_get_one_core_and_a_crash_costs_only_its_table():
    tables = {
        "crashes": Table({"job": partial(os._exit, 1)}),
        "raises": Table({"job": partial(sys.exit, 1)}),
        "works": Table({"job": partial(os.sched_getaffinity, 0)}, lambda cores: len(cores[0])),
    }
    assert dict(run(tables, 2)) == {"crashes": None, "raises": None, "works": 1}


def test_the_peer_tracks_what_it_is_fed_and_is_stopped_at_its_limit():
    pytest.importorskip("kiss_icp")
    simulation = make_simulation("indoor", columns=256, duration=5)
    ours, peer, late = OurOdometry(), KissIcp(np.inf), KissIcp(0.0)
    feed(simulation, ours, peer, late)
    assert np.array_equal(peer.trajectory().times, ours.trajectory().times)
    assert evaluate(peer.trajectory(), simulation.truth).ate < 0.5
    assert late.timed_out and len(late.seconds) == 1 and not peer.timed_out


def test_kiss_slam_has_a_pose_for_each_scan_when_it_is_stopped_early():
    pytest.importorskip("kiss_slam")
    peer = KissSlam(np.inf)
    feed(make_simulation("indoor", columns=256, duration=1), peer)
    assert len(peer.trajectory().poses) == len(peer.seconds) == 10
