import csv
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import open3d
import pytest
from cloud_factory import EPOCH, sweep

from ct_icp_core import Config, InputError, Loop, Odometry, Slam, Status
from ct_icp_core.geometry import make_pose
from ct_icp_core.results.outputs import save_run, write_loops
from ct_icp_core.results.statistics import RunStatistics

FILES = {
    *("odometry.tum", "trajectory.tum", "trajectory.kitti.txt"),
    *("loops.csv", "summary.json", "report.html", "map/manifest.json"),
    *("map.pcd", "map.ply", "map.yaml", "map.pgm", "graph.g2o"),
}


@pytest.fixture
def result():
    return Odometry().register(sweep(3000)[0], EPOCH)


@pytest.fixture
def slam(result):
    slam = Slam(Config())
    slam.add(result)
    return slam


def contents(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


def test_a_run_is_saved_to_a_new_folder_under_home(slam, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    save_run("~/maps/yard", slam, {"scans_read": 3, "scans_registered": 2})
    folder = tmp_path / "maps/yard"
    assert {name for name in contents(folder) if not name.endswith(".npz")} == FILES
    summary = json.loads((folder / "summary.json").read_text())
    assert [summary[key] for key in ("scans_read", "scans_registered", "loops")] == [3, 1, 0]
    points = open3d.io.read_point_cloud(str(folder / "map.pcd")).points
    assert len(points) > 100
    np.testing.assert_array_equal(points, slam.map_points())


def test_a_failed_save_leaves_the_earlier_files_whole(slam, tmp_path, monkeypatch):
    save_run(tmp_path, slam, {})
    earlier = contents(tmp_path)
    with pytest.raises(InputError, match="nothing to save"):
        save_run(tmp_path, Slam(Config()), {})

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_run(tmp_path, slam, {"scans_read": 9})
    assert contents(tmp_path) == earlier


def test_loops_keep_their_times_and_pose(tmp_path):
    pose = make_pose(np.diag([-1, -1, 1]), [1, 2, 3])
    write_loops(tmp_path / "a.csv", [Loop(EPOCH + 1e-6, EPOCH + 60, pose, 40, 0.8, 0.03, 1.5)])
    header, row = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header[:2] == ["time_from", "time_to"] and len(header) == len(row)
    expected = [EPOCH + 1e-6, EPOCH + 60, 1, 2, 3, 0, 0, 1, 0, 40, 0.8, 0.03, 1.5]
    assert list(map(float, row)) == expected


def test_statistics_match_numpy_and_bound_their_warnings(result):
    statistics, seconds = RunStatistics(), np.random.default_rng(0).lognormal(-5, 1, 5000)
    assert statistics.summary()["odometry_ms_p99"] == 0
    for value in seconds:
        statistics.record(result, value)
    for index in range(100):
        statistics.record(replace(result, status=Status.SKIPPED, reason=f"cause {index}"), 9.0)
    summary = statistics.summary()
    assert [summary[f"scans_{k}"] for k in ("read", "registered", "skipped")] == [5100, 5000, 100]
    assert summary["odometry_ms_mean"] == pytest.approx(1e3 * seconds.mean(), abs=1e-3)
    assert summary["odometry_ms_p99"] == pytest.approx(1e3 * np.percentile(seconds, 99), rel=0.02)
    assert summary["warnings"][-1] == "92 scan(s) skipped: other causes"
