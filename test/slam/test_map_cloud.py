import numpy as np
import pytest

from ct_icp_core.geometry import yaw_pose
from ct_icp_core.native import _registration as native
from ct_icp_core.slam import clouds
from ct_icp_core.slam.results import View

VOXEL, EACH = 0.3, 3000


@pytest.fixture
def views(monkeypatch):
    """They overlap, and fill many slices. An intensity is its point's row, but for the first's."""
    monkeypatch.setattr(clouds, "_BATCH", 500)
    points = np.random.default_rng(0).uniform(-3, 3, (3, EACH, 3)).astype(np.float32)
    rows = np.arange(3 * EACH, dtype=np.float32).reshape(3, EACH)
    poses = [yaw_pose(n, np.array([n, 0.0, 0.0])) for n in range(3)]
    return [
        View(poses[n], points[n], rows[n] if n else None, np.zeros((1, 3)), np.zeros(EACH), VOXEL)
        for n in range(3)
    ]


def placed(views):
    return np.concatenate([native.transform(view.map_from_submap, view.points) for view in views])


def test_thinning_in_slices_keeps_what_thinning_at_once_does(views):
    everything = placed(views)
    rows = np.sort(native.grid_sample(everything, VOXEL))
    cloud = clouds.gather_cloud(iter(views), 3 * EACH, None)
    np.testing.assert_array_equal(cloud.points, everything[rows])
    np.testing.assert_array_equal(cloud.intensity, np.where(rows < EACH, 0, rows))


@pytest.mark.parametrize("most", [1, 1000, 5000])
def test_a_sample_is_even_and_as_large_as_allowed(views, most):
    cloud = clouds.gather_cloud(iter(views), 3 * EACH, most)
    assert len(cloud.points) == len(np.unique(cloud.points // np.float32(VOXEL), axis=0)) == most
    marked = cloud.intensity > 0
    np.testing.assert_array_equal(
        cloud.points[marked], placed(views)[cloud.intensity[marked].astype(int)]
    )
    assert np.abs(cloud.points.mean(axis=0) - (1, 0, 0)).max() < 6 / np.sqrt(most)
