"""Each data set in the layout of its own description, with one known path as the truth."""

import struct

import numpy as np
import pytest
from cloud_factory import ROS1, sweep, timed_cloud, write_bag
from cloud_files import columns_of, write_cloud
from damage import damaged, read_or_refuse, seeded
from hypothesis import given
from scipy.spatial.transform import Rotation

from ct_icp_core import Config, Trajectory
from ct_icp_core.geometry import inverse, make_pose, transform_points
from ct_icp_core.recordings import open_recording

POINTS, OFFSETS = sweep(60)
PATH = make_pose(
    Rotation.from_rotvec([[0, 0, 0], [0.01, 0, 0.2], [0.01, 0.02, 0.5]]).as_matrix(),
    [[0, 0, 0], [1, 0, 0], [2, 0.3, 0.1]],
)
ELSEWHERE = make_pose(Rotation.from_rotvec([0.1, 0.2, 1.0]).as_matrix(), [70, 100, -3])
NCLT_START = 1_357_847_238_000_000
# Table 4 of the data set's paper. Its body frame has x forward, y right and z down.
NCLT_MOUNT = make_pose(
    Rotation.from_euler("ZYX", [-90.703, 0.166, 0.807], degrees=True).as_matrix(),
    [0.002, -0.004, -0.957],
)
NEWER_COLLEGE_START = 1_583_836_591
NEWER_COLLEGE_MOUNT = make_pose(
    Rotation.from_quat([0, 0, 0.924, 0.383]).as_matrix(), [-0.084, -0.025, 0.050]
)


def write_rows(file, rows, **options):
    file.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(file, rows, "%.17g", **options)
    return file


def write_frames(sequence, times):
    for frame in range(3):
        columns = columns_of(POINTS, timestamp=np.float32(times(frame)))
        write_cloud(sequence / f"frames/frame_{frame:04}.ply", columns)


def check(recording, stamps, offsets, points=POINTS, tolerance=1e-6):
    for scan, stamp in zip(recording, stamps, strict=True):
        np.testing.assert_allclose(scan.times, stamp + offsets, rtol=0, atol=1e-6)
        if points is not None:
            np.testing.assert_allclose(scan.points, points, atol=tolerance)
    np.testing.assert_allclose(recording.truth.times, stamps, rtol=0, atol=1e-6)
    assert (len(recording), recording.warnings) == (3, [])


@pytest.fixture
def carla(tmp_path):
    sequence = tmp_path / "Town03/generated"
    write_frames(sequence, lambda frame: 0.1 * frame + OFFSETS)
    rows = np.column_stack([PATH[:, :3].reshape(3, 12), [0.0, 0.1, 0.2]])
    return write_rows(sequence / "full_poses_lidar.txt", rows, header="R(0,0) R(0,1) timestamp")


@pytest.mark.parametrize("level", ["frames", ".", "..", "../.."])
def test_kitti_carla_keeps_its_own_times_and_is_scored_at_a_scans_start(carla, level):
    recording = open_recording((carla.parent / level).resolve(), Config())
    check(recording, [0.0, 0.1, 0.2], OFFSETS)
    np.testing.assert_allclose(recording.truth.poses, PATH, atol=1e-9)
    at_the_ends = np.array([0.0999, 0.1999, 0.2999])
    poses = make_pose(np.tile(np.eye(3), (3, 1, 1)), at_the_ends[:, None] * [10, 0, 0])
    straight = Trajectory(at_the_ends, poses)
    assert recording.benchmark_poses(straight)[:, 0, 3] == pytest.approx([0, 1, 2])


def test_paris_luco_has_true_positions_only(tmp_path):
    write_frames(tmp_path / "00", lambda frame: 700.0 + frame + OFFSETS * 10)
    write_rows(tmp_path / "00/gt_traj_lidar.txt", PATH[:, :3, 3] + 5)
    recording = open_recording(tmp_path, Config())
    for scan, middle in zip(recording, [0.05, 0.15, 0.25], strict=True):
        np.testing.assert_allclose(scan.times, middle - 0.05 + OFFSETS / 0.999, atol=2e-5)
    np.testing.assert_allclose(recording.truth.positions, PATH[:, :3, 3], atol=1e-9)
    assert recording.truth.times == pytest.approx([0.05, 0.15, 0.25])
    assert not recording.truth_has_rotations


# The scored frame from the sensor's, rounded: camera 0 by recording day, and KITTI-360's IMU.
@pytest.mark.parametrize(
    ("name", "axes", "shift", "skewed"),
    [
        ("KITTI/00", [[0, -1, 0], [0, 0, -1], [1, 0, 0]], [-0.01, -0.05, -0.29], False),
        ("KITTI_raw/07", [[0, -1, 0], [0, 0, -1], [1, 0, 0]], [0.0, -0.07, -0.33], True),
        ("KITTI_360/03", np.diag([1, -1, -1]), [0.77, 0.30, -0.84], True),
    ],
)
def test_the_papers_copies_of_kitti(tmp_path, name, axes, shift, skewed):
    sequence, mount = tmp_path / name, make_pose(np.array(axes), shift)
    write_frames(sequence, lambda frame: OFFSETS * 10)
    scored = mount @ PATH @ inverse(mount)
    write_rows(sequence / f"{sequence.name}.txt", scored[:, :3].reshape(3, 12))
    recording = open_recording(sequence, Config())
    check(recording, [0.05, 0.15, 0.25], OFFSETS / 0.999 - 0.05 if skewed else 0.0, None)
    assert (next(iter(recording)).points[:, 2] > POINTS[:, 2]).all()
    np.testing.assert_allclose(recording.truth.poses, PATH, atol=0.035)
    poses = recording.benchmark_poses(recording.truth)
    np.testing.assert_allclose(inverse(poses[0]) @ poses, scored, atol=1e-9)


@pytest.fixture
def newer_college(tmp_path):
    base = ELSEWHERE @ PATH @ inverse(NEWER_COLLEGE_MOUNT)
    times = [(NEWER_COLLEGE_START, 9 * 10**8), *((NEWER_COLLEGE_START + 1, n) for n in (0, 10**8))]
    rows = np.column_stack([times, base[:, :3, 3], Rotation.from_matrix(base[:, :3, :3]).as_quat()])
    columns = columns_of(POINTS, t=np.round(OFFSETS * 1e9).astype("u4"))
    for index, (seconds, nanoseconds) in enumerate(times):
        folder = tmp_path / f"raw_format/ouster_zip_files/part_{9 + index}/ouster_scan"
        write_cloud(folder / f"cloud_{seconds}_{nanoseconds:09}.pcd", columns)
    write_cloud(folder / f"cloud_{seconds}_{nanoseconds:09} (1).pcd", columns)
    file = tmp_path / "ground_truth/registered_poses.csv"
    return write_rows(file, rows, delimiter=",", header="sec,nsec,x,y,z,qx,qy,qz,qw")


@pytest.mark.parametrize("level", [".", "raw_format", "raw_format/ouster_zip_files", "bags"])
def test_newer_college_from_its_clouds_or_its_bags(newer_college, tmp_path, level):
    stamps = NEWER_COLLEGE_START + np.array([0.9, 1.0, 1.1])
    if level == "bags":
        (tmp_path / "bags/rosbag").mkdir(parents=True)
        newer_college.parent.rename(tmp_path / "bags/ground_truth")
        for index, stamp in enumerate(stamps):
            scan = timed_cloud(POINTS, stamp + OFFSETS, ROS1)
            bag = tmp_path / f"bags/rosbag/rooster_2020-03-10-10-3{index}-30_{index}.bag"
            write_bag(bag, [("/os1_cloud_node/points", scan), ("/camera/points", scan)], "ros1")
    recording = open_recording(tmp_path / level, Config())
    check(recording, stamps, OFFSETS)
    np.testing.assert_allclose(recording.truth.poses, PATH, atol=1e-3)


def test_a_header_may_order_newer_colleges_columns(newer_college, tmp_path):
    rows = np.loadtxt(newer_college, delimiter=",")[:, [0, 1, 3, 2, 4, 8, 5, 6, 7]]
    write_rows(newer_college, rows, delimiter=";", header="SEC;NSEC;Y;X;Z;QW;QX;QY;QZ", comments="")
    np.testing.assert_allclose(open_recording(tmp_path, Config()).truth.poses, PATH, atol=1e-3)


def hits(points):
    records = np.zeros(len(points), [("xyz", "<u2", 3), ("intensity", "u1"), ("laser", "u1")])
    records["xyz"] = np.round((points + 100.0) / 0.005)
    return records.tobytes()


@pytest.fixture
def nclt(tmp_path):
    """The same still points of the world, from each pose of a body that follows `PATH`."""
    session = tmp_path / "2013-01-10_vel/2013-01-10"
    (session / "velodyne_sync").mkdir(parents=True)
    body, packets = ELSEWHERE @ PATH, b""
    middles = NCLT_START + 45_000 + np.arange(3) * 100_000
    for middle, pose in zip(middles.tolist(), PATH, strict=True):
        in_body = transform_points(inverse(pose), POINTS.astype(float))
        (session / f"velodyne_sync/{middle}.bin").write_bytes(hits(in_body))
        for index, part in enumerate(np.split(transform_points(inverse(NCLT_MOUNT), in_body), 10)):
            time = middle - 45_000 + index * 10_000
            packets += struct.pack("<4HIQ4x", *[44444] * 4, len(part), time) + hits(part)
    (session / "velodyne_hits.bin").write_bytes(packets)
    angles = Rotation.from_matrix(body[:, :3, :3]).as_euler("ZYX")[:, ::-1]
    rows = [[NCLT_START, *[np.nan] * 6], *np.column_stack([middles, body[:, :3, 3], angles])]
    return write_rows(tmp_path / "groundtruth_2013-01-10.csv", rows, delimiter=",")


@pytest.mark.parametrize("source", [".", "2013-01-10_vel/2013-01-10/velodyne_sync"])
def test_nclt_scans_agree_under_their_true_poses_and_have_z_up(nclt, source):
    recording = open_recording(nclt.parent / source, Config())
    offsets = (np.arange(10) * 0.01 - 0.045).repeat(6) if source == "." else 0.0
    check(recording, NCLT_START * 1e-6 + np.array([0.045, 0.145, 0.245]), offsets, None)
    first, *others = recording
    np.testing.assert_allclose(first.points, POINTS * [1, -1, -1] - [0, 0, 0.957], atol=0.8)
    for scan, pose in zip(others, recording.truth.poses[1:], strict=True):
        np.testing.assert_allclose(transform_points(pose, scan.points), first.points, atol=0.01)
    poses = recording.benchmark_poses(recording.truth)
    np.testing.assert_allclose(poses, recording.truth.poses, atol=1e-4)


def test_a_bad_packet_of_nclt_costs_only_itself(nclt):
    (file,) = nclt.parent.rglob("velodyne_hits.bin")
    data = file.read_bytes()
    file.write_bytes(data[: 72 * 12] + b"ruin" + data[72 * 12 + 4 : -1])
    recording = open_recording(file, Config())
    assert [len(scan.points) for scan in recording] == [60, 54, 54]
    assert "cut short or damaged" in recording.warnings[0]


def test_nclts_real_truth_is_read(nclt, shared_data):
    nclt.write_bytes((shared_data / "trajectories/nclt_2013_01_10.csv").read_bytes())
    truth = open_recording(nclt.parent, Config()).truth
    assert truth.times[0] == pytest.approx(1357847238.332442, abs=1e-6)
    steps = inverse(truth.poses[:-1]) @ truth.poses[1:]
    assert steps[:, 0, 3].sum() > 0.95 * truth.length > 1000  # The Segway drives along its x.


@pytest.mark.parametrize("extra", ["", ",checked"])
def test_a_header_may_order_nclts_columns(nclt, extra):
    expected = open_recording(nclt.parent, Config()).truth
    rows = np.loadtxt(nclt, delimiter=",")[1:, [0, 2, 1, 3, 6, 5, 4]]
    header = "timestamp,pose.y,pose.x,pose.z,pose.yaw,pose.pitch,pose.roll"
    write_rows(nclt, rows, delimiter=",", header=header, comments="", newline=f"{extra}\n")
    np.testing.assert_array_equal(open_recording(nclt.parent, Config()).truth.poses, expected.poses)


def test_damaged_truth_costs_only_the_score(carla):
    carla.write_text(carla.read_text() + "1 2 3\n")
    recording = open_recording(carla.parent, Config())
    assert (len(list(recording)), recording.truth) == (3, None)
    assert "full_poses_lidar.txt, line 5" in recording.warnings[0]


@pytest.mark.parametrize(
    ("dataset", "name"),
    [
        ("carla", "*.txt"),
        ("carla", "frame_0001.ply"),
        ("newer_college", "*.csv"),
        ("nclt", "*.csv"),
        ("nclt", "velodyne_hits.bin"),
    ],
)
def test_random_damage(request, tmp_path, dataset, name):
    request.getfixturevalue(dataset)
    (file,) = tmp_path.rglob(name)

    @seeded(40)
    @given(damaged(file.read_bytes(), head=200))
    def check_damaged(data):
        file.write_bytes(data)
        assert len(read_or_refuse(tmp_path)) >= (0 if "hits" in name else 2)

    check_damaged()
