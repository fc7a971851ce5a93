import shutil

import busy_site as site
import numpy as np
import pytest
from busy_site import drive, mapped
from map_runs import contents, feed
from scipy.spatial import cKDTree

from ct_icp_core import Localizer, SavedMap, Slam
from ct_icp_core.geometry import inverse


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hall") / "map"
    scans, origin = drive()
    mapped(scans).save(folder)
    return folder, inverse(origin)


def test_a_parked_robot_is_found_among_other_goods(hall):
    folder, map_from_site = hall
    scans, origin = drive(goods=5, parked=0.4)
    localizer = Localizer(folder)
    localizer.hint(map_from_site @ origin)
    feed(localizer, scans)
    path = localizer.trajectory()
    assert len(path) >= 15
    assert np.abs(path.positions - (map_from_site @ origin)[:3, 3]).max() < 0.1
    assert "only its walls fit" in localizer.summary()["warnings"][0]


def test_walls_do_not_fit_at_a_wrong_hint(hall):
    folder, map_from_site = hall
    localizer = Localizer(folder)
    localizer.hint(map_from_site @ site.Site().pose(0.8))
    feed(localizer, drive(goods=5, parked=0.4)[0])
    assert not len(localizer.trajectory())


def test_extension_removes_what_has_gone_but_only_when_it_saves(hall, tmp_path):
    folder = shutil.copytree(hall[0], tmp_path / "map")
    before, old = contents(folder), SavedMap(folder).cloud()
    scans, origin = drive(goods=5)
    slam = Slam(saved=folder)
    slam.hint(hall[1] @ origin)
    feed(slam, scans)
    slam.flush()
    assert slam.summary()["joined"] and contents(folder) == before
    slam.save(folder)

    new, today = SavedMap(folder).cloud(), mapped(scans).map_cloud()
    goods = old.points[(old.intensity == site.GOODS) & (old.points[:, 2] > -0.5)]
    gone = goods[cKDTree(today.points).query(goods)[0] > 0.4]
    after = cKDTree(new.points)
    assert len(gone) > 1000 and (after.query(gone)[0] < 0.01).mean() < 0.15
    for stays in (old.points[old.intensity == site.SOLID], today.points):
        assert (after.query(stays)[0] < 0.2).mean() > 0.98
