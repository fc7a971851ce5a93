"""The files of a map that has a place on the Earth, and later runs in it."""

import json
import shutil

import laspy
import numpy as np
import open3d
import pytest
import yaml
from busy_site import drive, mapped
from pyproj import Proj, Transformer

from ct_icp_core import Config, InputError, Localizer, SavedMap, Slam, Trajectory
from ct_icp_core.geometry import transform_points, yaw_pose
from ct_icp_core.results.outputs import save_run
from ct_icp_core.simulation.gnss import SITE, Receiver
from ct_icp_core.slam.saved.manifest import checksum

EAST_FROM_SITE = yaw_pose(2.2, np.array([300.0, -200.0, 5.0]))


def feed(mapper, scans, origin, receiver):
    """Returns the true path."""
    times = np.array([scan.end_time for scan in scans])
    truth = Trajectory(times, EAST_FROM_SITE @ origin @ [scan.end for scan in scans])
    for fix in receiver.fixes(truth) if receiver else ():
        mapper.add_fix(*fix)
    for scan in scans:
        mapper.add(scan)
    mapper.flush()
    return truth


def worst(track, truth):
    return np.abs(SITE.local(track[:, 1:]) - truth.at(track[:, 0])[:, :3, 3]).max()


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    """The run's folder, the true path, and the true latitude, longitude and height of its cloud."""
    folder, (scans, origin) = tmp_path_factory.mktemp("placed"), drive(True, "traffic")
    slam = Slam(Config(close_loops=False))
    truth = feed(slam, scans, origin, Receiver(rate=10, astray=(30, 40)))
    assert save_run(folder, slam, {})["warnings"] == []
    return (
        folder,
        truth,
        SITE.geodetic(transform_points(EAST_FROM_SITE @ origin, slam.map_points())),
    )


def test_the_track_is_the_sensors(placed):
    file = placed[0] / "trajectory.geo.csv"
    assert file.read_text().startswith("time,latitude,longitude,height\n")
    track = np.loadtxt(file, delimiter=",", skiprows=1)
    assert len(track) == len(placed[1]) and worst(track, placed[1]) < 0.05


def test_the_laz_file_names_its_coordinate_system(placed):
    cloud, (latitude, longitude, height) = laspy.read(placed[0] / "map.laz"), placed[2].T
    crs = cloud.header.parse_crs()
    assert crs.to_epsg() == 32632 and cloud.header.are_points_compressed
    true = Transformer.from_crs(4326, crs).transform(latitude, longitude)
    assert np.median(np.abs(cloud.xyz - np.column_stack([*true, height])), axis=0).max() < 0.08


def test_autowares_projector_gives_the_cloud_beside_it(placed):
    info = yaml.safe_load((placed[0] / "map_projector_info.yaml").read_text())
    assert (info["projector_type"], info["vertical_datum"]) == ("TransverseMercator", "WGS84")
    # As its projector does: about the origin's meridian, less the origin's y, and z as it is.
    origin, (latitude, longitude, height) = info["map_origin"], placed[2].T
    project = Proj(proj="tmerc", lon_0=origin["longitude"], k=info["scale_factor"], ellps="WGS84")
    x, y = project(longitude, latitude)
    true = np.column_stack([x, y - project(origin["longitude"], origin["latitude"])[1], height])
    points = np.asarray(open3d.io.read_point_cloud(str(placed[0] / "map.pcd")).points)
    assert np.median(np.abs(points - true), axis=0).max() < 0.08


def test_the_report_shows_the_fixes_and_what_was_removed(placed):
    page = (placed[0] / "report.html").read_text()
    for part in ('<image class="removed" href="data:', '"used" d="M', '"rejected" d="M'):
        assert part in page


def test_a_run_without_fixes_leaves_no_stale_place(placed, tmp_path):
    folder = shutil.copytree(placed[0], tmp_path / "out")
    assert "earth" not in save_run(folder, mapped(drive(True, "traffic")[0][:10]), {})
    for name in ("map.laz", "map_projector_info.yaml", "trajectory.geo.csv"):
        assert not (folder / name).exists()


@pytest.mark.parametrize("receiver", [Receiver(noise=0.5, rate=2), None], ids=["fix", "none"])
def test_a_fix_is_a_hint_for_a_parked_robot(placed, receiver):
    localizer = Localizer(placed[0])
    truth = feed(localizer, *drive(True, goods=3, parked=0.55), receiver)
    track = localizer.geo_trajectory()
    assert len(track) >= 10 and worst(track, truth) < 0.1 if receiver else not len(track)


def test_a_map_keeps_its_place_when_extended_without_fixes(placed, tmp_path):
    slam, (scans, origin) = Slam(saved=placed[0]), drive(True, "traffic")
    slam.hint(np.eye(4))
    truth = feed(slam, scans[:40], origin, None)
    assert slam.summary()["joined"] and worst(slam.geo_trajectory(), truth) < 0.05
    slam.save(tmp_path / "map")
    before, after = (SavedMap(folder).placement for folder in (placed[0], tmp_path))
    assert after.tangent == before.tangent and len(after.anchors) == len(before.anchors)
    np.testing.assert_allclose(after.tangent_from_map, before.tangent_from_map, atol=0.03)


@pytest.mark.parametrize("change", [{"fixes": [99.0] * 10}, {"tangent_from_map": [0.0] * 16}])
def test_a_bad_place_is_refused(placed, tmp_path, change):
    file = shutil.copytree(placed[0] / "map", tmp_path / "map") / "manifest.json"
    content = json.loads(file.read_text())
    del content["sha256"]
    content["earth"] |= change
    file.write_text(json.dumps({**content, "sha256": checksum(content)}))
    with pytest.raises(InputError, match="'earth'"):
        SavedMap(tmp_path)
