import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from cloud_factory import cloud, sweep, timed_cloud, write_bag
from commands import ct_icp, summary_in

from ct_icp_core import Odometry
from ct_icp_core.cli import main
from ct_icp_core.files.trajectory_files import read_trajectory, write_kitti, write_tum
from ct_icp_core.simulation import make_simulation
from ct_icp_core.slam import Slam

SCANS = 20
# Runs the command, and sends it a signal just before the sixth scan is registered.
SIGNALLED = """
import itertools, os, sys
from ct_icp_core import Odometry
from ct_icp_core.cli import main
register, calls = Odometry.register, itertools.count()
def signalling(*arguments):
    if next(calls) == 5:
        os.kill(os.getpid(), int(sys.argv[1]))
    return register(*arguments)
Odometry.register = signalling
main(sys.argv[2:])
"""


@pytest.fixture(scope="module")
def simulation():
    return make_simulation("demo", beams=32, columns=512, duration=0.1 * SCANS)


@pytest.fixture(scope="module")
def clouds(simulation):
    return [("/points", timed_cloud(scan.points, scan.times)) for scan in simulation]


@pytest.fixture(scope="module")
def bag(clouds, tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("drive") / "bag", clouds)


def test_run_scores_as_eval_does(bag, simulation, tmp_path):
    truth, out = tmp_path / "truth.tum", tmp_path / "out"
    write_tum(truth, simulation.truth)
    status, text, log = ct_icp("run", bag, "--out", out, "--truth", truth)
    assert status == 0
    assert f"Registered {SCANS} of {SCANS} scans" in text and "ATE" in text
    assert log.count("point times: field 'time'") == 1
    summary = summary_in(out)
    assert summary["complete"] and summary["settings"]["close_loops"]
    assert summary["warnings"] == [] and summary["score"]["ate"] < 0.05
    assert 0 < summary["odometry_ms_mean"] <= summary["odometry_ms_p99"]
    assert (out / "odometry.tum").read_text() == (out / "trajectory.tum").read_text()

    status, text, _ = ct_icp("eval", out / "trajectory.tum", truth, "--json")
    assert status == 0 and json.loads(text) == pytest.approx(summary["score"], abs=1e-6)
    assert "undefined under 100 m" in ct_icp("eval", out / "trajectory.tum", truth)[1]

    estimate = out / "trajectory.kitti.txt"
    write_kitti(truth, simulation.truth.at(read_trajectory(out / "trajectory.tum").times))
    by_line = json.loads(ct_icp("eval", estimate, truth, "--json")[1])
    assert by_line["ate"] == pytest.approx(summary["score"]["ate"], abs=1e-3)
    write_kitti(truth, simulation.truth.poses[:3])
    status, _, log = ct_icp("eval", estimate, truth)
    assert status == 2 and "line by line" in log


def test_options_reach_the_settings(clouds, tmp_path):
    bag = write_bag(tmp_path / "bag", [*clouds[:2], ("/other", clouds[0][1])])
    (tmp_path / "a.yaml").write_text("topic: /points\nmax_range: 70\nsweep_period: 0.2")
    options = ["--config", tmp_path / "a.yaml", "--set", "max_range=60", "--threads", 2]
    assert ct_icp("run", bag, "--out", tmp_path, *options, "--no-loops")[0] == 0
    expected = {"max_range": 60, "sweep_period": 0.2, "threads": 2, "close_loops": False}
    assert expected.items() <= summary_in(tmp_path)["settings"].items()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run {tmp}/gone --out {out}", "does not exist"),
        ("run {bag} --out {out} --topic /lidar", "set --topic to /points"),
        ("run {bag} --out {out} --set max_rang=3", "did you mean 'max_range'"),
        ("run {bag} --out {out} --set max_range", "max_range=VALUE"),
        ("run {bag} --out {out} --set max_range=-1", "'max_range' cannot be"),
        ("run {bag} --out {out} --set time_field=when", "no field 'when'"),
        ("run {bag} --out {out} --profile flying", "unknown profile"),
        ("run {bag} --out {out} --config {tmp}/gone.yaml", "cannot read"),
        ("run {bag} --out {out} --truth {out}/odometry.tum", "no rows of numbers"),
        ("run {bag} --out {out}/odometry.tum", "cannot write"),
        ("run {bag} --out {out}/odometry.tum/below", "cannot write"),
        ("run {tmp}/covered --out {out}", "too few points"),
        ("run {bag} --out {out} --threads many", "--threads"),
        ("run {bag} --out {out} --fast", "ct-icp run --help"),
        ("run {bag}", "--out"),
        ("eval {tmp}/a {tmp}/b", "cannot read"),
        ("walk", "ct-icp --help"),
    ],
)
def test_bad_input_is_one_line_and_spares_earlier_output(bag, tmp_path, arguments, cause):
    write_bag(tmp_path / "covered", [("/points", cloud(sweep()[0] / 1000))])
    out = tmp_path / "out"
    out.mkdir()
    (out / "odometry.tum").write_text("earlier")
    status, text, log = ct_icp(
        *(a.format(tmp=tmp_path, bag=bag, out=out) for a in arguments.split())
    )
    (line,) = log.splitlines()
    assert (status, text) == (2, "")
    assert line.startswith("ct-icp: error: ") and cause in line
    assert [file.read_text() for file in out.iterdir()] == ["earlier"]


def test_bad_and_stale_clouds_are_counted_and_the_run_goes_on(clouds, tmp_path):
    messages = [*clouds[:5], ("/points", b"junk"), clouds[4], *clouds[5:8]]
    status, _, log = ct_icp("run", write_bag(tmp_path / "bag", messages), "--out", tmp_path)
    summary = summary_in(tmp_path)
    counts = [summary[k] for k in ("scans_read", "scans_registered", "bad_clouds", "scans_skipped")]
    assert (status, counts) == (0, [10, 8, 1, 1])
    assert log.count("warning: ") == len(summary["warnings"]) == 2


def test_a_clock_that_goes_back_starts_a_second_run(clouds, tmp_path):
    assert ct_icp("run", write_bag(tmp_path / "bag", clouds * 2), "--out", tmp_path)[0] == 0
    first, second = summary_in(tmp_path), summary_in(tmp_path / "run_2")
    assert first["scans_registered"] == SCANS and second["scans_registered"] > SCANS - 5
    assert "run_2" in first["warnings"][-1]
    assert first["scans_read"] + second["scans_read"] == 2 * SCANS


@pytest.mark.parametrize(
    ("part", "method", "done"),
    [(Odometry, "register", 5), (Slam, "add", 5), (Slam, "add", SCANS - 1)],
)
def test_a_crash_midway_saves_what_was_done(bag, tmp_path, monkeypatch, part, method, done):
    work, calls = getattr(part, method), iter(range(done, -1, -1))
    monkeypatch.setattr(part, method, lambda *a: 1 / next(calls) and work(*a))
    with pytest.raises(ZeroDivisionError):
        main(["run", str(bag), "--out", str(tmp_path)])
    summary = summary_in(tmp_path)
    assert (summary["scans_registered"], summary["complete"]) == (done, False)
    assert "ZeroDivisionError" in summary["warnings"][-1]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_a_signal_loses_no_pose(bag, tmp_path, number):
    command = [sys.executable, "-c", SIGNALLED, str(int(number)), "run", bag, "--out", tmp_path]
    done = subprocess.run(
        [*command, "--no-loops"],
        capture_output=True,
        text=True,
        timeout=300,
        # A shell starts background jobs with SIGINT ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    poses = len(read_trajectory(tmp_path / "odometry.tum"))
    if number == signal.SIGKILL:
        assert (done.returncode, poses) == (-9, 5)
    else:
        assert (done.returncode, poses) == (1, 6) and "Traceback" not in done.stderr
        assert not summary_in(tmp_path)["complete"] and (tmp_path / "map.pcd").exists()


def test_the_command_starts_without_the_heavy_libraries():
    code = "import sys, ct_icp_core.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"open3d", "cv2", "g2opy", "rosbags", "mcap", "rclpy"}.isdisjoint(loaded)


def test_the_real_kitti_drive(kitti_drive, tmp_path):
    assert ct_icp("run", kitti_drive, "--out", tmp_path)[0] == 0
    trajectory, summary = read_trajectory(tmp_path / "trajectory.tum"), summary_in(tmp_path)
    assert len(trajectory) == 144
    assert trajectory.length == pytest.approx(173, rel=0.01)
    assert summary["score"]["rte"] < 1.2 and summary["score"]["ate"] < 0.4
    assert (summary["loops"], summary["warnings"]) == (0, [])

    camera = read_trajectory(tmp_path / "trajectory.kitti.txt")
    assert len(camera) == 144
    first = np.loadtxt(tmp_path / "trajectory.kitti.txt", max_rows=1)
    np.testing.assert_array_equal(first, np.eye(4)[:3].ravel())
    np.testing.assert_allclose(camera.positions[1], [0, 0, 1.2], atol=0.1)


def test_the_real_kitti_360_excerpt(kitti_root, tmp_path):
    assert ct_icp("run", kitti_root / "kitti360", "--out", tmp_path, "--no-loops")[0] == 0
    trajectory = read_trajectory(tmp_path / "trajectory.tum")
    assert (len(trajectory), summary_in(tmp_path)["scans_poor"]) == (50, 0)
    assert trajectory.length == pytest.approx(50, abs=1)
    assert abs(np.diff(trajectory.distances, 2)).max() < 0.1
