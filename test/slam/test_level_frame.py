import numpy as np
import pytest
from busy_site import COVARIANCE, DOME, SIXTEEN, drive, mapped
from scipy.spatial.transform import Rotation

from ct_icp_core import Localizer, RegisteredScan, Slam
from ct_icp_core.geometry import make_pose, transform_points

TILTED, UPSIDE_DOWN = (0, 25, 0), (180, 0, 0)


def short(mount, lidar=SIXTEEN, street=False):
    return drive(street, mount=mount, lidar=lidar, end=0.4)


def plan_error(slam, origin):
    positions = slam.trajectory().positions
    true = transform_points(origin, positions) - origin[:3, 3]
    return np.abs(transform_points(slam.world_from_map, positions) - true).max()


@pytest.mark.parametrize(
    ("mount", "lidar", "street"),
    [(TILTED, SIXTEEN, False), (UPSIDE_DOWN, SIXTEEN, True), ((0, 0, 0), DOME, False)],
)
def test_the_scene_alone_levels_the_plan(mount, lidar, street):
    scans, origin = short(mount, lidar, street)
    slam = mapped(scans)
    assert plan_error(slam, origin) < 0.1
    assert slam.summary()["up_from"] == "ground" and slam.summary()["warnings"] == []


@pytest.mark.parametrize("source", ["tf", "imu", "unknown"])
def test_upside_down_under_a_roof_is_sure_only_with_tf_or_an_imu(source):
    scans, origin = short(UPSIDE_DOWN, DOME)
    given = {"tf": {"base_from_sensor": origin}, "imu": {"up": origin[2, :3]}}.get(source, {})
    slam = mapped(scans, **given)
    summary = slam.summary()
    assert summary["up_from"] == source and (not given or plan_error(slam, origin) < 0.1)
    assert ["mirror image" in text for text in summary["warnings"]] == [True] * (not given)


def test_a_sensor_on_its_side_in_a_hall_is_not_taken_to_be_level():
    assert mapped(short((90, 0, 0))[0]).summary()["up_from"] == "unknown"


def test_a_level_sensor_keeps_its_frame_exactly():
    np.testing.assert_array_equal(mapped(short((0, 0, 0), DOME)[0]).world_from_map, np.eye(4))


def test_the_imu_overrules_a_wrong_mount_and_says_so():
    scans, origin = short(UPSIDE_DOWN, DOME)
    slam = mapped(scans, base_from_sensor=np.eye(4), up=origin[2, :3])
    assert plan_error(slam, origin) < 0.1 and "check the mount" in slam.summary()["warnings"][0]


@pytest.mark.parametrize(("street", "mount"), [(False, TILTED), (True, (0, 0, 0))])
def test_a_parked_robot_is_level_before_its_first_submap(street, mount):
    scans, origin = drive(street, mount=mount, parked=0.55)
    slam = mapped(scans[:8])
    assert slam.submap_count == 0 and slam.world_from_map[2, :3] @ origin[2, :3] > 0.999


def test_without_any_surface_the_level_is_said_to_be_unknown():
    slam, rng = Slam(), np.random.default_rng(0)
    for time in range(8):
        points = rng.uniform(-20, 20, (500, 3)).astype(np.float32)
        slam.add(RegisteredScan(end_time=time, end=np.eye(4), points=points, covariance=COVARIANCE))
    summary = slam.summary()
    assert summary["up_from"] == "unknown" and "may not be level" in summary["warnings"][0]


def test_a_level_click_localises_a_sensor_that_hangs_upside_down(tmp_path):
    scans, origin = short(UPSIDE_DOWN, DOME)
    slam = mapped(scans, base_from_sensor=origin)
    slam.save(tmp_path / "map")
    localizer = Localizer(tmp_path / "map")
    localizer.base_from_sensor = origin
    click = make_pose(Rotation.from_euler("z", 0.2).as_matrix(), np.array([0.3, 0.2, 0.0]))
    localizer.hint(np.linalg.inv(localizer.world_from_map) @ click)
    for scan in scans[:7]:
        localizer.add(scan)
    np.testing.assert_allclose(localizer.trajectory().poses[-1], scans[6].end, atol=0.05)
