import numpy as np
import pytest
from commands import ct_icp, summary_in
from gnss_bag import write_gnss_bag
from scipy.spatial.transform import Rotation

from ct_icp_core import Config
from ct_icp_core.recordings import open_recording
from ct_icp_core.simulation.gnss import SITE
from ct_icp_core.slam.earth.placement import Tangent


def track_in(folder):
    return np.loadtxt(folder / "trajectory.geo.csv", delimiter=",", skiprows=1)


def run(bag, out, topic):
    status, _, log = ct_icp("run", bag, "--out", out, "--no-loops", "--set", f"gnss_topic={topic}")
    assert status == 0
    return log


def test_fixes_are_used_only_when_asked_for_and_leave_the_odometry_alone(tmp_path):
    bag, out, plain = tmp_path / "bag", tmp_path / "out", tmp_path / "plain"
    truth = write_gnss_bag(bag)
    assert "warning" not in run(bag, out, "/fix")
    track = track_in(out)
    assert np.abs(SITE.local(track[:, 1:]) - truth.at(track[:, 0])[:, :3, 3]).max() < 0.1
    assert (summary_in(out)["fixes"], summary_in(out)["fixes_void"]) == (80, 1)

    assert "set gnss_topic to /fix" in ct_icp("run", bag, "--out", plain, "--no-loops")[2]
    assert "set gnss_topic to /fix" in ct_icp("inspect", bag, "--scans", 3)[1]
    assert not (plain / "trajectory.geo.csv").exists()
    assert (plain / "odometry.tum").read_bytes() == (out / "odometry.tum").read_bytes()


@pytest.mark.parametrize(
    ("topic", "warning"),
    [("/fix", "TF does not join 'gps' to 'lidar'"), ("/gps", "nothing came on /gps; set")],
)
def test_a_missing_antenna_or_topic_is_named(tmp_path, topic, warning):
    write_gnss_bag(tmp_path / "bag", antenna_in_tf=False)
    run(tmp_path / "bag", tmp_path / "out", topic)
    assert any(warning in text for text in summary_in(tmp_path / "out")["warnings"])


def test_the_real_kitti_drive_lies_on_its_fixes(kitti_drive, tmp_path):
    run(kitti_drive, tmp_path, "/oxts/fix")
    track, truth = track_in(tmp_path), open_recording(kitti_drive, Config()).truth
    fixes = np.array([np.loadtxt(file) for file in sorted(kitti_drive.glob("oxts/data/*"))])
    tangent, oxts = Tangent(*fixes[0, :3]), (-0.81, 0.32, -0.8)
    true = tangent.local(fixes[:, :3]) - Rotation.from_euler("xyz", fixes[:, 3:6]).apply(oxts)
    true = np.column_stack([np.interp(track[:-1, 0], truth.times, axis) for axis in true.T])
    errors = np.linalg.norm(tangent.local(track[:-1, 1:]) - true, axis=1)
    assert np.median(errors) < 0.15 and errors.max() < 0.35
