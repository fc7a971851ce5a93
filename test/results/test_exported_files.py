import json
import os
import subprocess
import sys
from concurrent.futures import CancelledError
from dataclasses import replace
from itertools import count

import numpy as np
import open3d
import pytest
from export_site import WALL_Y, ServedMap, drive
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ct_icp_core import InputError, Slam
from ct_icp_core.geometry import inverse, transform_points, yaw_pose
from ct_icp_core.results import outputs
from ct_icp_core.results.exports import clouds
from ct_icp_core.results.exports.background import Background
from ct_icp_core.results.exports.grid import build_grid, write_grid
from ct_icp_core.results.history import History, Sample
from ct_icp_core.results.outputs import save_run
from ct_icp_core.slam.solver import g2o


def read_graph(path):
    if g2o is None or g2o.__name__ != "g2opy":
        pytest.skip("only g2opy reads graph files; the older binding knows none of their tags")
    optimizer = g2o.SparseOptimizer()
    assert optimizer.load(str(path))
    return optimizer


@pytest.mark.parametrize("name", ["map.pcd", "map.ply"])
def test_open3d_reads_each_point_with_its_intensity(tmp_path, monkeypatch, name):
    monkeypatch.setattr(clouds, "_CHUNK", 1000)
    slam, _, map_from_world = drive(20, close_loops=False)
    save_run(tmp_path, slam, {})
    cloud = open3d.t.io.read_point_cloud(str(tmp_path / name)).point
    np.testing.assert_array_equal(cloud.positions.numpy(), slam.map_points())
    heights = transform_points(inverse(map_from_world), cloud.positions.numpy())[:, 2]
    assert len(heights) > 5000
    np.testing.assert_allclose(cloud.intensity.numpy().ravel(), heights, atol=0.01)


@pytest.mark.parametrize("write", [clouds.write_pcd, clouds.write_ply])
def test_no_intensity_is_made_up(tmp_path, write):
    path = tmp_path / f"a.{write.__name__[-3:]}"
    write(path, np.eye(3))
    cloud = open3d.t.io.read_point_cloud(str(path)).point
    assert "intensity" not in cloud and cloud.positions.numpy().tolist() == np.eye(3).tolist()


def test_a_large_map_is_thinned_with_a_warning(tmp_path):
    summary = save_run(tmp_path, drive(3, close_loops=False, export_max_points=500)[0], {})
    assert len(open3d.io.read_point_cloud(str(tmp_path / "map.ply")).points) == 500
    assert "export_max_points" in summary["warnings"][0]
    assert json.loads((tmp_path / "summary.json").read_text()) == summary


def test_g2o_reads_the_graph_as_it_was_solved(looped, tmp_path):
    slam, _, folder = looped
    graph, optimizer = slam.graph(), read_graph(folder / "graph.g2o")
    vertices = [optimizer.vertex(node) for node in range(len(optimizer.vertices()))]
    np.testing.assert_allclose([v.estimate().matrix() for v in vertices], graph.poses, atol=1e-9)
    assert [vertex.fixed() for vertex in vertices] == [True] + [False] * (len(vertices) - 1)
    edges = {tuple(v.id() for v in edge.vertices()): edge for edge in optimizer.edges()}
    assert len(edges) == len(graph.poses) - 1 + len(slam.loops) and slam.loops
    for edge in graph.edges:
        read = edges[edge.first, edge.second]
        np.testing.assert_allclose(read.measurement().matrix(), edge.motion, atol=1e-9)
        np.testing.assert_allclose(read.information(), edge.information, rtol=1e-9)


def test_a_run_without_loops_needs_no_solver_and_has_a_chain_for_a_graph(tmp_path):
    code = """if True:
        import sys, numpy as np
        from ct_icp_core import Config, RegisteredScan, Slam
        from ct_icp_core.geometry import make_pose
        from ct_icp_core.results.outputs import save_run
        slam = Slam(Config(close_loops=False))
        points = np.random.default_rng(0).normal(0, 3, (200, 3)).astype(np.float32)
        for i in range(40):
            pose = make_pose(np.eye(3), [i, 0, 0])
            slam.add(RegisteredScan(end_time=i, end=pose, points=points, covariance=np.eye(6)))
        save_run(sys.argv[1], slam, {})
        print(*sys.modules)"""
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True).split()
    assert {"open3d", "g2opy", "g2o"}.isdisjoint(loaded)
    optimizer = read_graph(tmp_path / "graph.g2o")
    assert len(optimizer.edges()) == len(optimizer.vertices()) - 1 > 1


def test_the_summary_says_how_to_lay_the_cloud_over_the_grid(tmp_path):
    mount = yaw_pose(2.0, np.array([1.0, 0.5, 0.0]))
    slam, _, map_from_world = drive(5, mount, close_loops=False)
    slam.world_from_origin = inverse(map_from_world)
    frame = save_run(tmp_path, slam, {})["world_from_map"]
    points = open3d.io.read_point_cloud(str(tmp_path / "map.pcd")).points
    points = Rotation.from_quat(frame[3:]).apply(np.array(points)) + frame[:3]
    wall = points[(np.abs(points - (-3, WALL_Y, 1)) < (2, 0.1, 0.5)).all(axis=1)]
    assert len(wall) > 50 and (ServedMap(tmp_path / "map.yaml").at(wall) == 100).mean() > 0.9


def test_the_image_and_its_yaml_change_together(tmp_path, monkeypatch):
    slam = drive(3, close_loops=False)[0]
    grid = build_grid(slam.views, slam.config)
    write_grid(tmp_path / "map.yaml", grid)
    earlier = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    room = iter([True, False])

    def filling_disk(_):
        if not next(room):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", filling_disk)
    with pytest.raises(InputError, match="No space left"):
        write_grid(tmp_path / "map.yaml", replace(grid, image=grid.image[1:], resolution=9.0))
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == earlier


def test_the_drafts_of_a_killed_save_are_removed(tmp_path):
    for name in (".map.pcd.0123abcd.part", ".notes.part"):
        (tmp_path / name).write_text("half")
    save_run(tmp_path, drive(1, close_loops=False)[0], {})
    assert [file.name for file in tmp_path.glob(".*.part")] == [".notes.part"]
    assert {-1, 0, 100} == set(ServedMap(tmp_path / "map.yaml").cells.ravel())


def test_the_exports_are_written_even_if_the_saved_map_is_refused(tmp_path, monkeypatch):
    def refuse(*_):
        raise InputError("the map there is newer")

    monkeypatch.setattr(Slam, "save", refuse)
    with pytest.raises(InputError, match="is newer"):
        save_run(tmp_path, drive(1, close_loops=False)[0], {})
    assert (tmp_path / "map.ply").exists()
    assert "is newer" in (tmp_path / "report.html").read_text()


def test_a_grid_that_fails_on_its_thread_costs_no_other_file(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "build_grid", lambda *_, **__: 1 / 0)
    summary = save_run(tmp_path, drive(1, close_loops=False)[0], {})
    assert summary["warnings"][-1].startswith("map.yaml is missing")
    assert "ZeroDivisionError" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "map.ply").exists() and not (tmp_path / "map.yaml").exists()


def test_an_export_in_the_background_ends_when_the_save_is_broken_off():
    with Background() as background:
        endless = background.start(lambda views: sum(views()), count)
    assert isinstance(endless.exception(), CancelledError)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sampled_from([1, 1024, 1025, 2048, 4099]), st.integers(0, 99))
def test_history_is_bounded_and_loses_no_count_and_no_peak(scans, seed):
    samples = np.random.default_rng(seed).integers(100, size=(scans, len(Sample._fields)))
    history = History()
    history.extend(samples.tolist())
    starts = np.arange(0, scans, history.scans_per_row)
    assert history.scans == scans and len(starts) <= 1024
    np.testing.assert_array_equal(history["slowest_ms"], np.maximum.reduceat(samples[:, 1], starts))
    np.testing.assert_array_equal(history["lost"], np.add.reduceat(samples[:, -1], starts))
