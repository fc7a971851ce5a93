import numpy as np
import pytest
from cloud_factory import sweep
from scipy.spatial.transform import Rotation

from ct_icp_core import Config, InputError, Trajectory
from ct_icp_core.files.stamp_files import read_stamps
from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.recordings import open_recording, replay_messages
from ct_icp_core.recordings.clouds.files import read_columns
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.messages import deserialize_cloud

POINTS, OFFSETS = sweep()
CAMERA_FROM_SENSOR = make_pose(np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]]), [0, -0.1, -0.3])
PATH = make_pose(
    Rotation.from_euler("z", [[0], [0.1], [0.2]]).as_matrix(), [[0, 0, 0], [1, 0, 0], [2, 0.1, 0]]
)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def write_scans(folder, frames=range(3), points=POINTS):
    folder.mkdir(parents=True)
    for frame in frames:
        np.pad(points, ((0, 0), (0, 1))).astype("<f4").tofile(folder / f"{frame:06}.bin")


def numbers(pose):
    return " ".join(map(str, pose[:3].ravel()))


def dates(count):
    return "".join(f"2013-05-28 08:46:02.{index}00000000\n" for index in range(count))


@pytest.fixture
def odometry_sequence(tmp_path):
    sequence = tmp_path / "dataset/sequences/07"
    write_scans(sequence / "velodyne")
    write(sequence / "times.txt", "0.000000e+00\n1.040000e-01\n2.080000e-01\n")
    write(sequence / "calib.txt", f"P0: {numbers(np.eye(4))}\nTr: {numbers(CAMERA_FROM_SENSOR)}\n")
    camera_path = CAMERA_FROM_SENSOR @ PATH @ inverse(CAMERA_FROM_SENSOR)
    write(tmp_path / "dataset/poses/07.txt", "\n".join(map(numbers, camera_path)))
    return sequence


@pytest.mark.parametrize("level", [".", "velodyne", "..", "../..", "../../.."])
def test_odometry_sequences_are_rigid_and_bring_their_truth(odometry_sequence, level, monkeypatch):
    monkeypatch.chdir(odometry_sequence / level)
    recording = open_recording(".", Config())
    assert [scan.times for scan in recording] == pytest.approx([0.0, 0.104, 0.208], abs=1e-15)
    np.testing.assert_allclose(recording.truth.poses, PATH, atol=1e-9)
    assert recording.warnings == []
    forced = next(iter(open_recording(".", Config(point_times="azimuth"))))
    assert np.ptp(forced.times) == pytest.approx(0.104, abs=1e-3)


def test_benchmark_poses_are_the_cameras_at_each_stamp(odometry_sequence):
    recording = open_recording(odometry_sequence, Config())
    truth = recording.truth
    sweep_ends = Trajectory(truth.times + 0.052, truth.at(truth.times + 0.052))
    poses = recording.benchmark_poses(sweep_ends)
    np.testing.assert_allclose(poses, PATH @ inverse(CAMERA_FROM_SENSOR), atol=0.03)


def test_beams_are_raised_and_reflections_dropped(tmp_path):
    rejects = [[5, 5, -5], [5, 5, -20], [0, 0, 0], [np.nan, 1, 1], [np.inf, 1, 1]]
    write_scans(tmp_path / "velodyne", [0], np.vstack([rejects, POINTS]))
    (scan,) = open_recording(tmp_path, Config())
    axes = np.cross(POINTS, [0, 0, 1])
    turn = Rotation.from_rotvec(np.radians(0.205) * axes / np.linalg.norm(axes, axis=1)[:, None])
    np.testing.assert_allclose(scan.points, turn.apply(POINTS), atol=1e-5)
    assert scan.points.dtype == np.float32 and (scan.points[:, 2] > POINTS[:, 2]).all()


def test_kitti_360_is_skewed_and_brings_its_truth(tmp_path):
    name = "2013_05_28_drive_0000_sync"
    sensor = tmp_path / "data_3d_raw" / name / "velodyne_points"
    write_scans(sensor / "data", [1, 2, 4])
    write(sensor / "timestamps.txt", dates(5))
    imu_from_sensor = make_pose(np.diag([1, -1, -1]), [0.8, 0.3, -0.8])
    sensor_from_camera = inverse(CAMERA_FROM_SENSOR)
    write(tmp_path / "calibration/calib_cam_to_velo.txt", numbers(sensor_from_camera))
    mounting = f"image_00: {numbers(imu_from_sensor @ sensor_from_camera)}"
    write(tmp_path / "calibration/calib_cam_to_pose.txt", mounting)
    poses = zip([1, 2, 4], PATH @ inverse(imu_from_sensor), strict=True)
    lines = "".join(f"{frame} {numbers(pose)}\n" for frame, pose in poses)
    write(tmp_path / "data_poses" / name / "poses.txt", lines)

    recording = open_recording(tmp_path, Config())
    stamps = 1369730762 + np.array([0.1, 0.2, 0.4])
    for scan, stamp in zip(recording, stamps, strict=True):
        np.testing.assert_allclose(scan.times, stamp - 0.05 + OFFSETS, rtol=0, atol=1e-5)
    np.testing.assert_allclose(recording.truth.times, stamps, rtol=0, atol=1e-6)
    np.testing.assert_allclose(recording.truth.poses, PATH, atol=1e-9)

    *_, message = replay_messages(tmp_path)
    replayed = CloudDecoder(Config()).decode(deserialize_cloud(message.cdr))
    np.testing.assert_array_equal(replayed.points, scan.points)
    np.testing.assert_allclose(replayed.times, scan.times, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("drive", "setting", "skewed"),
    [
        ("2011_09_26_drive_0001_sync", "auto", True),
        ("2011_09_26_drive_0001_sync", "none", False),
        ("2011_09_26_drive_0001_extract", "auto", True),
        ("2013_05_28_drive_0000_sync", "none", False),
    ],
)
def test_the_format_or_a_setting_decides_on_times(tmp_path, drive, setting, skewed):
    folder = tmp_path / drive / "velodyne_points/data"
    write(folder / "0000000000.txt", "10 1 0 0.5\n-3 8 1 0.2\n")
    (scan,) = open_recording(folder, Config(point_times=setting))
    assert (len(scan.points), np.ndim(scan.times)) == (2, skewed)


def test_damage_costs_only_what_it_touches(odometry_sequence):
    (odometry_sequence / "velodyne/000001.bin").write_bytes(bytes(1001))
    (odometry_sequence / "velodyne/notes.txt").write_text("stray")
    write(odometry_sequence / "calib.txt", "Tr: 1 2 3")
    recording = open_recording(odometry_sequence, Config())
    assert [scan.stamp for scan in recording] == pytest.approx([0.0, 0.208], abs=1e-15)
    assert recording.truth is None
    assert "12 numbers of Tr" in recording.warnings[0]
    assert "000001.bin is cut short" in recording.warnings[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0\n0.1\n", "has 2 lines"), ("0\nsoon\n0.2\n", "line 2: 'soon' is not a time")],
)
def test_unusable_stamps_are_refused(odometry_sequence, text, cause):
    write(odometry_sequence / "times.txt", text)
    with pytest.raises(InputError, match=cause):
        open_recording(odometry_sequence, Config())


def test_a_blank_line_of_stamps_stands_for_a_lost_frame(odometry_sequence):
    (odometry_sequence / "velodyne/000001.bin").unlink()
    write(odometry_sequence / "times.txt", "\ufeff0\r\n\r\n0.2\r\n")
    assert [scan.stamp for scan in open_recording(odometry_sequence, Config())] == [0.0, 0.2]


def test_the_real_drive_and_its_oxts_truth(kitti_root, kitti_drive):
    for path in (kitti_drive.parent, kitti_drive, kitti_drive / "velodyne_points"):
        recording = open_recording(path, Config())
        assert (len(recording), recording.warnings) == (144, [])
    assert recording.truth.length == pytest.approx(173, abs=0.1)
    assert recording.truth.positions[1] == pytest.approx([1.18, 0, 0], abs=0.05)
    with pytest.raises(InputError, match=r"2 recordings.*drive_0013.*kitti360"):
        open_recording(kitti_root, Config())


def test_real_sweeps_last_from_their_recorded_start_to_their_end(kitti_drive):
    scan = next(iter(open_recording(kitti_drive, Config())))
    for name, time in (("start", scan.times.min()), ("end", scan.times.max())):
        recorded = read_stamps(kitti_drive / f"velodyne_points/timestamps_{name}.txt")
        assert time == pytest.approx(recorded[0], abs=1e-3)


def test_the_benchmarks_real_poses_drive_along_the_sensors_x(odometry_sequence, shared_data):
    poses = (shared_data / "trajectories/kitti_07.txt").read_text()
    write(odometry_sequence / "../../poses/07.txt", poses)
    write(odometry_sequence / "times.txt", "".join(f"{0.104 * n:e}\n" for n in range(1101)))
    truth = open_recording(odometry_sequence, Config()).truth
    steps = inverse(truth.poses[:-1]) @ truth.poses[1:]
    assert len(truth) == 1101 and steps[:, 0, 3].sum() > 0.99 * truth.length > 680


@pytest.mark.parametrize("title", ["", "Drive 13\n\n", "sep=;\nx y z reflectance\n", "# 2011\n"])
def test_the_text_scans_of_unsynced_drives_may_have_a_title(tmp_path, title):
    write(tmp_path / "0.txt", title + "1.5 -2 3e-1 0.25\r\n4 5 6 0\r\n")
    columns = read_columns(tmp_path / "0.txt")
    np.testing.assert_allclose([*columns.values()], [[1.5, 4], [-2, 5], [0.3, 6], [0.25, 0]])
