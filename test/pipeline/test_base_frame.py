"""`ct-icp run` and the bag's TF."""

import numpy as np
import pytest
from cloud_factory import scan_cloud, tf_message, write_bag
from commands import ct_icp, summary_in
from scipy.spatial.transform import Rotation

from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import inverse, make_pose, yaw_pose
from ct_icp_core.sensors.frames import FrameTree
from ct_icp_core.simulation import make_simulation

UPSIDE_DOWN = make_pose(np.diag([1.0, -1.0, -1.0]), np.zeros(3))
MAST = yaw_pose(0.5, np.array([-0.4, 0.1, 1.2]))
MOUNT = MAST @ UPSIDE_DOWN
LINKS = [
    ("/tf_static", tf_message("base_link", "mast", MAST)),
    ("/tf_static", tf_message("/mast", "lidar", UPSIDE_DOWN)),
]


@pytest.fixture(scope="module")
def scans():
    return list(make_simulation("indoor", beams=16, columns=480, duration=4.0))


@pytest.fixture(scope="module")
def clouds(scans):
    return [("/points", scan_cloud(scan, scan.points * [1, -1, -1])) for scan in scans]


def test_base_frame_moves_the_grid_and_adds_the_bases_path(clouds, tmp_path):
    bag = write_bag(tmp_path / "bag", [*clouds[:5], *LINKS, *clouds[5:]], "mcap")
    out = tmp_path / "out"
    status, _, log = ct_icp("run", bag, "--out", out, "--base-frame", "/base_link")
    assert status == 0 and "warning" not in log
    sensor, base = (read_trajectory(out / f"trajectory{name}.tum") for name in ("", ".base"))
    np.testing.assert_allclose(base.poses, MOUNT @ sensor.poses @ inverse(MOUNT), atol=1e-6)
    frame = summary_in(out)["world_from_map"]
    found = make_pose(Rotation.from_quat(frame[3:]).as_matrix(), np.array(frame[:3]))
    np.testing.assert_allclose(found, MOUNT, atol=1e-9)

    where = ["--map", out / "map", "--mode", "localization", "--initial-pose", "0,0,0"]
    ct_icp("run", bag, "--out", tmp_path / "again", "--set", "base_frame=base_link", *where)
    again = read_trajectory(tmp_path / "again" / "trajectory.base.tum")
    assert len(again) > 10
    assert np.abs(again.positions - base.at(again.times)[:, :3, 3]).max() < 0.1

    status, _, log = ct_icp("run", bag, "--out", out)
    assert status == 0 and "warning" not in log and summary_in(out)["up_from"] == "tf"
    assert Rotation.from_quat(summary_in(out)["world_from_map"][3:]).as_matrix()[2, 2] < -0.999
    np.testing.assert_array_equal(read_trajectory(out / "trajectory.tum").poses, sensor.poses)
    assert not (out / "trajectory.base.tum").exists()


def test_a_moving_mount_is_read_from_tf_at_each_scans_time(scans, clouds, tmp_path):
    def pan(time):
        return yaw_pose(0.5 * (time - scans[0].stamp), np.array([0.5, 0.0, 1.0])) @ UPSIDE_DOWN

    messages = []
    for scan, message in zip(scans[:12], clouds, strict=False):
        for time in (scan.stamp + 0.05, scan.stamp + 0.13):
            messages.append(("/tf", tf_message("base", "lidar", pan(time), time)))
        messages.append(message)
    (tmp_path / "robot.yaml").write_text("base_frame: base")
    bag = write_bag(tmp_path / "bag", messages)
    assert ct_icp("run", bag, "--out", tmp_path, "--config", tmp_path / "robot.yaml")[0] == 0
    sensor, base = (read_trajectory(tmp_path / f"trajectory{name}.tum") for name in ("", ".base"))
    mounts = np.array([pan(time) for time in sensor.times])
    np.testing.assert_allclose(base.poses, mounts[0] @ sensor.poses @ inverse(mounts), atol=1e-5)


def test_a_missing_transform_is_named_with_the_frames_that_would_do(clouds, tmp_path):
    bag = write_bag(tmp_path / "bag", [*LINKS, *clouds[:4]])
    status, _, log = ct_icp("run", bag, "--out", tmp_path, "--base-frame", "base")
    assert status == 0 and "from 'base' to 'lidar'" in log and "to mast or base_link" in log
    assert not (tmp_path / "trajectory.base.tum").exists()


@pytest.mark.parametrize("seed", range(5))
def test_any_two_frames_of_a_random_tree(seed):
    rng, tree, in_root = np.random.default_rng(seed), FrameTree(), [np.eye(4)]
    for child in range(1, 10):
        parent = rng.integers(child)
        pose = make_pose(Rotation.random(1, 10 * seed + child).as_matrix()[0], rng.normal(size=3))
        tree.add(tf_message(f"f{parent}", f"f{child}", pose), static=rng.random() < 0.5)
        in_root.append(in_root[parent] @ pose)
    for a, b in rng.integers(10, size=(20, 2)):
        expected = inverse(in_root[a]) @ in_root[b]
        np.testing.assert_allclose(tree.lookup(f"f{a}", f"f{b}"), expected, atol=1e-9)
