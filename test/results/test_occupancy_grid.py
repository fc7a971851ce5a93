import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from export_site import (
    CRATE,
    EDGE_Y,
    GANTRY_X,
    HEIGHT,
    POST,
    RAIL,
    WALKER_X,
    WALL_Y,
    ServedMap,
    drive,
    on_ground,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ct_icp_core import Config, InputError
from ct_icp_core.geometry import make_pose, transform_points
from ct_icp_core.results.exports import grid as grid_module
from ct_icp_core.results.exports.grid import build_grid, write_grid
from ct_icp_core.slam.results import View

UPHILL = 60
MOUNTS = {"level": (0, 0, 0), "tilted": (6, 15, 30), "upside down": (180, 0, 0)}


@cache
def mapped(angles=(0, 0, 0)):
    mount = make_pose(Rotation.from_euler("xyz", angles, degrees=True).as_matrix(), np.zeros(3))
    slam, _, map_from_world = drive(UPHILL, mount, close_loops=False)
    return slam, map_from_world


@pytest.fixture
def served(tmp_path):
    """The grid as a function of the site's x and y: what a robot there would find."""

    def build(angles=(0, 0, 0), in_world=False, **overrides):
        slam, frame = mapped(angles)
        grid = build_grid(
            slam.views, Config(**overrides), np.linalg.inv(frame) if in_world else None
        )
        write_grid(tmp_path / "map.yaml", grid)
        loaded = ServedMap(tmp_path / "map.yaml")

        def at(xs, ys):
            places = on_ground(*np.meshgrid(xs, ys), HEIGHT)
            found = loaded.at(places if in_world else transform_points(frame, places))
            return found.reshape(np.size(ys), np.size(xs))

        at.grid, at.loaded = grid, loaded
        return at

    return build


def span(middle, half):
    return np.arange(middle - half, middle + half, 0.02)


def check_site(at):
    lane = at(np.arange(9.0, 36.0, 0.1), np.arange(-2.0, 2.0, 0.1))
    assert (lane == 0).mean() > 0.995 and not (lane == 100).any()
    wall = at(np.arange(5.0, 26.0, 0.1), span(WALL_Y, 0.35))
    assert (wall == 100).any(axis=0).all()
    assert (at(np.arange(0.0, 30.0), WALL_Y + 0.7) == -1).all()
    assert (at(span(CRATE[0], 0.6), span(CRATE[1], 0.6)) == 100).mean() > 0.4
    assert (at(span(POST[0], 0.3), span(POST[1], 0.3)) == 100).any()
    assert (at(np.arange(15.0, 30.0, 0.1), EDGE_Y + 1.2) != 100).all()


@pytest.mark.parametrize("mount", MOUNTS)
def test_a_ramp_is_free_and_what_stands_on_it_is_not(served, mount):
    at = served(MOUNTS[mount])
    check_site(at)
    assert at.grid.warnings == []


def test_a_sensor_on_its_side_needs_a_level_frame(served):
    check_site(served((0, 90, 0), in_world=True))
    levelled = served((0, 90, 0))
    assert "base_frame" in levelled.grid.warnings[0]
    area = (levelled.loaded.cells == 0).sum() * levelled.grid.resolution**2
    assert area > 45 * 11


def test_ground_below_an_edge_is_not_free(served):
    assert (
        served()(np.arange(0.0, 30.0, 0.2), EDGE_Y - np.arange(2.0, 6.0, 0.2)) == 0
    ).mean() < 0.05


def test_heights_choose_the_obstacles(served):
    gantry = span(GANTRY_X + 0.5, 0.7), np.arange(1.0, 2.0, 0.1)
    assert (served()(*gantry) == 0).all()
    tall = served(grid_min_height=0.9, grid_max_height=3.2)
    assert (tall(*gantry) == 100).any(axis=1).all()
    assert not (tall(span(CRATE[0], 0.6), span(CRATE[1], 0.6)) == 100).any()
    with pytest.raises(InputError, match="grid_min_height must be below"):
        Config(grid_min_height=2)


def test_a_walker_is_left_out_unless_asked_for(served):
    trail = span(WALKER_X, 0.3), np.arange(-5.5, 3.5, 0.05)
    kept = (served(grid_drop_moving=False)(*trail) == 100).sum()
    at = served()
    assert kept > 500 and (at(*trail) == 100).sum() < 0.1 * kept
    assert (at(span(RAIL[0], 0.1), span(RAIL[1], 0.1)) == 100).any()


def test_fine_cells_leave_no_gap_in_a_wall_or_in_free_space(served):
    at = served(grid_resolution=0.04)
    assert at.loaded.keys["resolution"] == 0.04
    check_site(at)


def test_a_map_too_wide_for_its_cells_gets_larger_ones(served, monkeypatch):
    monkeypatch.setattr(grid_module, "_MOST_CELLS", 40_000)
    at = served()
    assert at.loaded.cells.size <= 40_000 and "too wide" in at.grid.warnings[0]
    assert ndimage.label(at.loaded.cells == 0)[1] >= 1 and at(20.0, 0.0) == 0


def test_floors_above_each_other_get_a_warning():
    view = next(mapped()[0].views())
    lift = make_pose(np.eye(3), np.array([0.0, 0.0, 3.0]))
    upstairs = replace(view, map_from_submap=lift @ view.map_from_submap)
    (warning,) = build_grid(lambda: [view, upstairs], Config()).warnings
    assert re.search(r"passes 3\.\d m over itself.*each floor", warning)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 999),
    count=st.sampled_from([0, 1, 2, 300]),
    keyframes=st.sampled_from([1, 2, 200]),
    spread=st.tuples(*[st.sampled_from([0.0, 0.01, 5.0, 500.0])] * 3),
    far=st.sampled_from([0.0, -3e4]),
)
def test_any_cloud_gives_a_grid_with_the_path_free(seed, count, keyframes, spread, far):
    rng = np.random.default_rng(seed)
    view = View(
        map_from_submap=make_pose(np.eye(3), np.full(3, far)),
        points=rng.normal(0, spread, (count, 3)).astype(np.float32),
        intensity=None,
        sensors=rng.normal(0, 2, (keyframes, 3)).astype(np.float32),
        seen_from=rng.integers(keyframes, size=count).astype(np.uint8),
        resolution=0.25,
    )
    with np.errstate(invalid="raise", divide="raise"):
        grid = build_grid(lambda: [view], Config())
    places = (view.sensors[:, :2].astype(float) + far - grid.origin) / grid.resolution
    columns, rows = places.astype(int).T
    assert (grid.image[::-1][rows, columns] == grid_module.FREE).all()
