import busy_site as site
import numpy as np
import pytest
from busy_site import drive, kinds_in, mapped

from ct_icp_core import Config
from ct_icp_core.native import _cleaning
from ct_icp_core.results.exports.grid import FREE, OCCUPIED, build_grid

STILL = slice(site.GROUND, site.MOVING)


def lane_occupied(slam, config=None):
    grid = build_grid(slam.views, config or slam.config, slam.world_from_map)
    rows, columns = np.indices(grid.image.shape)
    x, y = (grid.origin[n] + grid.resolution * (at + 0.5) for n, at in enumerate((columns, rows)))
    lane = grid.image[::-1][(abs(y) < 1.5) & (x > 0) & (x < slam.trajectory().positions[-1, 0])]
    assert (lane == FREE).sum() > 500
    return (lane == OCCUPIED).mean()


@pytest.mark.parametrize(
    ("street", "trouble", "kind", "most_left"),
    [
        (False, "traffic", site.MOVING, 0.04),
        (True, "traffic", site.MOVING, 0.06),
        (True, "snow", site.AIRBORNE, 0.02),
        (True, "spray", site.AIRBORNE, 0.02),
        (True, "body", site.BODY, 0.01),
        (False, "shiny", site.MIRRORED, 0.12),
    ],
)
def test_what_is_not_there_goes_and_the_rest_stays(street, trouble, kind, most_left):
    scans, _ = drive(street, trouble)
    slam = mapped(scans)
    after, before = kinds_in(slam), kinds_in(mapped(scans, clean_map=False))
    assert before[kind] > 1000 and after[kind] < most_left * before[kind]
    assert after[STILL].sum() > 0.99 * before[STILL].sum()
    for thin in (site.FENCE, site.SHEET, site.GROUND):
        assert after[thin] > 0.98 * before[thin]
    assert after[site.POST] > 0.8 * before[site.POST]
    assert lane_occupied(slam) < 0.005
    assert slam.summary()["points_removed"] >= before[kind] - after[kind]


def test_the_grid_can_keep_what_the_cloud_has_lost():
    slam = mapped(drive(True, "snow")[0])
    assert lane_occupied(slam, Config(grid_drop_moving=False)) > 0.05


def test_bad_arguments_of_the_compiled_part_are_refused():
    points = np.zeros((4, 3), np.float32)
    with pytest.raises(ValueError, match="finite"):
        _cleaning.Ground(points + np.nan, points, 0.1, 0.1)
    with pytest.raises(ValueError, match="needs a path"):
        _cleaning.Ground(points, points[:0], 0.1, 0.1)
    witness = _cleaning.Witness(points + np.inf, np.ones(4, bool), 0.5)
    with pytest.raises(ValueError, match="evidence"):
        witness.testify(points, np.ones(4), np.eye(4), 0, np.zeros((3, 3), np.uint8))
    with pytest.raises(ValueError, match="too many rays"):
        _cleaning.trace(points, points, np.ones(4), [5], np.zeros((2, 2)), 1.0, 1)


@pytest.mark.parametrize("counts", [(0, 5), (40, 700), (700, 40)])
def test_points_are_counted_in_the_eight_cells_around_a_place(counts):
    generator = np.random.default_rng(0)
    points, places = (generator.uniform(-2, 2, (n, 3)).astype(np.float32) for n in counts)
    offsets = np.floor(2.0 * points) - np.floor(2.0 * places - 0.5)[:, None]
    expected = np.isin(offsets, (0, 1)).all(axis=2).sum(axis=1)
    np.testing.assert_array_equal(_cleaning.count_around(points, places, 0.5), expected)


def test_rays_mark_the_layers_over_the_ground_and_nothing_outside():
    levels = np.tile([0.0, 0.0, 1.0, 1.0], (3, 1))
    starts = [(1.5, 0.5, 1.5), (1.5, 3.5, 1.5), (1e9, -1e9, 9.0)]
    strides = [(0, 1, 0), (0, -1, -1), (1e9, 0, 0)]
    crossed = _cleaning.trace(starts, strides, [1, 2, 4], [3, 3, 1, 1], levels, 1.0, 2)
    assert crossed[:, 1].tolist() == [[0, 0, 1, 3], [1, 1, 0, 0]] and crossed.sum() == 6


def test_dropping_the_evidence_leaves_the_map_as_it_is():
    scans, _ = drive(True, "snow")
    kept, dropped = mapped(scans), mapped(scans)
    dropped.drop_evidence()
    np.testing.assert_array_equal(dropped.map_points(), kept.map_points())
