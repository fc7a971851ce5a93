import os
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import odometry
from benchmarks.covariance import calibration, true_errors
from benchmarks.drives import Drive, drives
from benchmarks.entrant import Entrant, Pass
from benchmarks.errors import false_confidence, flagged, worst_error
from benchmarks.race import Outcome, Race
from benchmarks.runner import render, run
from benchmarks.spoiling import Fault
from benchmarks.store import Store
from benchmarks.study import Target
from benchmarks.systems import System
from benchmarks.table import Job, Options, Table
from ct_icp_core import Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse, make_pose

OPTIONS = Options(None, 200, None, None, 0.4, None, None)
APART_FROM_OURS = ("real", "strain", "inertial", "targets")


def circling(times):
    """10 m/s and 0.1 rad/s, away from the origin."""
    heading = 0.1 * times + 1.0
    position = 100 * np.column_stack([np.sin(heading), -np.cos(heading), 0 * heading])
    rotation = Rotation.from_rotvec(np.outer(heading, (0, 0, 1)))
    return Trajectory(times, make_pose(rotation.as_matrix(), position))


TRUTH = circling(np.arange(0.0, 16.0, 0.005))


def made_up_pass(seconds, stretch):
    path = circling(np.arange(0.1, 15.1, 0.1))
    poses = inverse(path.poses[0]) @ path.poses
    poses[:, :3, 3] *= 1 + stretch
    beliefs = np.tile([10.0, 0, 0, 0, 0, 0.1, *np.ones(12)], (150, 1))
    costs = np.full(150, seconds), np.full(150, 90.0)
    details = {"beliefs": beliefs, "tracked": 150, "well_tracked": np.ones(150, bool)}
    return Pass(*costs, Trajectory(path.times, poses), details=details, processor_seconds=costs[0])


def rendered(name, options, ours, peer, fingerprint=1):
    """A table, from results in which ours and every peer always do the same."""
    table, store = odometry.TABLES[name](options), Store()
    for race in table.work().values():
        passes = [ours if one.system.startswith("ours") else peer for one in race.entrants]
        store.put(race, Outcome(passes, TRUTH, 1000.0, fingerprint if race.has_peer else 1))
    return render(table, store)


def verdict(text, target):
    (line,) = (line for line in text.splitlines() if target in line)
    return line.split(" | ")[-1].removesuffix(" |")


def test_a_target_names_what_failed_and_what_was_not_measured():
    row = Target("t", {"a": 0.5, "b": 2.0, "c": None, "d": np.inf}, most=1.0).row()
    assert row["Verdict"] == "FAIL: b, d; not measured: c" and row["Met in"] == "1 of 4"
    assert Target("t", {"a": 96.0, "b": 99.0}, least=95.0).row()["Worst"] == "96.0 (a)"
    assert Target("t", {"a": np.nan}, most=1.0).row()["Verdict"] == "FAIL: a"
    assert Target("t", {"a": None}, most=1.0).row()["Verdict"] == "not measured"


def test_the_verdicts_follow_the_figures():
    options = replace(OPTIONS, scenes=["town"])
    good, bad = made_up_pass(0.004, 1e-4), made_up_pass(0.2, 0.02)
    winning, losing = (
        rendered("targets", options, good, bad),
        rendered("targets", options, bad, good),
    )
    for target in ("0.03 of kiss-icp's time", "best peer's", "under 1%", "0.05%"):
        assert verdict(winning, target).startswith("pass")
        assert verdict(losing, target).startswith("FAIL: town")
    assert verdict(winning, "without loops") == "not measured"
    assert verdict(winning, "10 times the true error") == "FAIL: town"
    other_scans = rendered("targets", options, good, bad, fingerprint=2)
    assert verdict(other_scans, "best peer's") == "not measured"
    crashed = rendered("targets", options, Pass(stopped="crashed at scan 3"), bad)
    assert verdict(crashed, "best peer's") == "FAIL: town"


def test_tables_report_time_outs_and_absent_recordings_and_draw_their_pictures(tmp_path):
    options = replace(OPTIONS, kit=tmp_path, pictures=tmp_path)
    late = Pass(np.ones(7), np.ones(7), None, "timed out at scan 7")
    texts = {
        name: rendered(name, options, made_up_pass(0.01, 1e-4), late)
        for name in odometry.TABLES
        if name != "breakdown"
    }
    assert all(texts.values())
    assert "timed out at scan 7" in texts["scenes"] and "timed out at scan 7" in texts["kit"]
    assert "Skipped `kitti`" in texts["scenes"] and "kitti_07.txt" in texts["scenes"]
    pictures = [file.name for file in tmp_path.glob("*.png")]
    assert len(pictures) == 3 and all(f"({name})" in "".join(texts.values()) for name in pictures)


def test_no_peer_runs_a_drive_twice_on_one_thread(tmp_path):
    options = replace(OPTIONS, kit=tmp_path, kitti=tmp_path)
    tables = (make for name, make in odometry.TABLES.items() if name not in APART_FROM_OURS)
    jobs = {job for make in tables for job in make(options).work().values()}
    races = [job for job in jobs if job.has_peer and not job.all_cores]
    passes = [(race.drive.name, race.entrants[-1].system) for race in races]
    assert len(passes) == len(set(passes)) == 3 * 10


def test_the_real_suite_keeps_its_peer_apart_and_follows_the_figures(tmp_path):
    (tmp_path / "truth.tum").touch()
    options = replace(OPTIONS, scenes=["kitti", "nclt"], kitti=tmp_path, nclt=tmp_path / "bag")
    races = odometry.TABLES["real"](options).work().values()
    assert {len(race.entrants) for race in races} == {1}
    for race in (race for race in races if race.has_peer):
        assert dict(race.entrants[0].settings).get("deskew", True) == (race.drive.fault is None)
    good, bad = made_up_pass(0.01, 1e-4), made_up_pass(0.2, 0.6)
    winning, losing = (rendered("targets", options, *pair) for pair in ((good, bad), (bad, good)))
    for target in ("1.1 times kiss-icp's", "`nclt`", "On real scans, at most", "over half"):
        assert verdict(winning, target) == "pass" and "nclt" in verdict(losing, target)
    assert verdict(winning, "thinned down to") == "not measured"


def test_only_wrong_steps_that_are_called_well_tracked_count_as_false_confidence():
    run = made_up_pass(0.01, 0.0)
    assert false_confidence(run, TRUTH) == 0 and worst_error(run, TRUTH) < 1e-3
    run.trajectory.poses[50:, 2, 3] += 0.6
    run.trajectory.poses[100:, 2, 3] += 0.6
    run.details["well_tracked"][100:149] = False
    assert false_confidence(run, TRUTH) == pytest.approx(1.0)
    assert worst_error(run, TRUTH) == pytest.approx(1.2, abs=1e-3)
    assert flagged(run) == pytest.approx(100 * 49 / 150)


def test_a_drive_is_spoiled_as_its_fault_says():
    whole = Drive("room", 3, 0.6, sensor=(16, 64))
    thinned, merged = (
        list(replace(whole, fault=fault).open()[0])
        for fault in (Fault("thinned", (3,)), Fault("merged", (0.5, 0.04)))
    )
    assert len(thinned) == 2 and len(merged) == 6
    assert len(merged[0].points) > 1.9 * len(thinned[0].points)


def test_errors_are_taken_in_the_frames_that_the_covariances_describe():
    exact = made_up_pass(0.01, 0.0)
    path, twists = exact.trajectory, exact.details["beliefs"][:, :6]
    assert abs(true_errors(path, twists, TRUTH)).max() < 1e-5
    path.poses[1:, :3, :3] = Rotation.from_rotvec([0.01, 0, 0]).as_matrix() @ path.poses[1:, :3, :3]
    path.poses[1:, 1, 3] += 0.3
    errors = true_errors(path, twists + np.array([0, 0, 0.2, 0, 0, 0]), TRUTH)
    assert errors[-1] == pytest.approx([0, 0.3, 0, 0.01, 0, 0, 0, 0, 0.2, 0, 0, 0], abs=1e-5)


def test_calibration_tells_honest_from_bold_and_timid():
    errors = np.random.default_rng(0).normal(size=(5000, 12))
    sigmas = np.array([1, 1, 1, 1, 1, 1 / 3, 20, 20, 20, 1, 1, 1])
    honest, bold, timid, _ = calibration(errors, sigmas**2).values()
    assert honest == pytest.approx((99.7, 1.0), abs=0.2)
    assert bold[0] == pytest.approx(68.3, abs=2) and timid == pytest.approx((100, 20), rel=0.02)


def test_a_limit_forgives_a_slow_spell_but_saves_up_no_more_than_its_reserve(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("benchmarks.systems.process_time", lambda: clock[0])

    class Spender(System):
        def add(self, seconds):
            self._timed(lambda: clock.append(clock.pop() + seconds))

    system = Spender("peer", budget=5.0)
    system.allowance = 1.0
    for seconds in [3.0, 3.0, *[0.0] * 100, 3.0, 3.0]:
        system.add(seconds)
        assert not system.timed_out
    system.add(3.0)
    assert system.timed_out and system.time_out_note == "timed out at scan 105"


@dataclass(frozen=True, eq=False)
class ProcessId(Job):
    has_peer: bool = False

    def __call__(self):
        return os.getpid()


def test_jobs_are_shared_kept_and_reused_as_asked(tmp_path):
    table = Table({"ours": ProcessId(), "peer": ProcessId(True)}, tuple)
    tables = {"both": table, "shared": Table({"other label": ProcessId()}, tuple)}
    store = Store(tmp_path)
    first = dict(run(tables, 2, store))
    assert first["shared"][0] == first["both"][0] and "not one run" not in store.origin(table)
    assert dict(run(tables, 2, Store(tmp_path, "everything"))) == first
    assert render(table, Store(tmp_path)) is None
    store = Store(tmp_path, "peers")
    ours, peer = dict(run(tables, 2, store))["both"]
    assert ours != first["both"][0] and peer == first["both"][1]
    assert "not one run" in store.origin(table)


def test_a_race_gives_each_entrant_a_process_and_simulates_once(tmp_path):
    drive = Drive("indoor", 3, 2.5, sensor=(16, 256), cache=tmp_path)
    outcome = Race(drive, (Entrant(), Entrant(threads=2)))()
    first, second = outcome.passes
    assert len(first.seconds) == 25 and np.array_equal(
        first.trajectory.poses, second.trajectory.poses
    )
    assert evaluate(first.trajectory, outcome.truth).ate < 0.1
    assert 20 < first.peak_megabytes < 200
    written = {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}
    for kept, made in zip(drive.open()[0], replace(drive, cache=None).open()[0], strict=True):
        assert np.array_equal(kept.points, made.points) and np.array_equal(kept.times, made.times)
    assert len(written) == 25
    assert written == {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}


def test_a_duration_only_ever_shortens_a_drive():
    cut = {d.name: d.duration for d in drives(["room", "town"], replace(OPTIONS, duration=60.0))}
    assert cut == {"room": None, "town": 60.0}
