import numpy as np
import pytest
from evo.tools import file_interface
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ct_icp_core import InputError, Trajectory
from ct_icp_core.files.trajectory_files import (
    format_tum,
    read_trajectory,
    read_trajectory_file,
    write_kitti,
    write_tum,
)
from ct_icp_core.geometry import inverse, make_pose

PATH = Trajectory(
    1_760_000_000.123456789 + 0.1 * np.arange(5),
    make_pose(Rotation.random(5, 1).as_matrix(), np.arange(15).reshape(5, 3) * 12345.678),
)
CLEAN = format_tum(PATH)
DEBRIS = st.one_of(
    st.binary(max_size=3),
    st.sampled_from([b"\n", b" ", b",", b"#", b"-", b"e300 ", b"e18 ", b" nan ", b"\nx y z\n"]),
)


def assert_same(trajectory):
    np.testing.assert_array_equal(trajectory.times, PATH.times)
    np.testing.assert_allclose(trajectory.poses, PATH.poses, rtol=0, atol=1e-8)


def test_tum_keeps_every_bit_of_time_and_evo_reads_it(tmp_path):
    write_tum(tmp_path / "a.tum", PATH)
    assert_same(read_trajectory(tmp_path / "a.tum"))
    theirs = file_interface.read_tum_trajectory_file(tmp_path / "a.tum")
    assert_same(Trajectory(theirs.timestamps, np.array(theirs.poses_se3)))


def test_kitti_starts_at_the_identity_and_evo_reads_it(tmp_path):
    write_kitti(tmp_path / "a.txt", PATH.poses)
    ours, timed = read_trajectory_file(tmp_path / "a.txt")
    assert not timed
    for poses in (ours.poses, file_interface.read_kitti_poses_file(tmp_path / "a.txt").poses_se3):
        np.testing.assert_allclose(poses, inverse(PATH.poses[0]) @ PATH.poses, atol=1e-4)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", "  # é, 1\n", "\n\n"]),
    marks=st.sampled_from([" .", "\t.", ",.", ", .", ";.", "   .", ";,", "\t,", " ,"]),
    top=st.sampled_from(["", "# run 1\n", "Drive of 2025\n\n", "timestamp tx ty tz qx qy qz qw\n"]),
)
def test_however_a_file_was_saved(tmp_path_factory, encoding, newline, marks, top):
    file = tmp_path_factory.getbasetemp() / "variant.tum"
    text = (top + CLEAN).replace(".", marks[-1]).replace(" ", marks[:-1]).replace("\n", newline)
    file.write_bytes(text.encode(encoding))
    assert_same(read_trajectory(file))


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("# time x y z qw qx qy qz", [0, 1, 2, 3, 7, 4, 5, 6]),
        ("#sec,p_RS_x,p_RS_y,p_RS_z,q_RS_w,q_RS_x,q_RS_y,q_RS_z", [0, 1, 2, 3, 7, 4, 5, 6]),
        ("QX;QY;QZ;QW;TX;TY;TZ;Timestamp", [4, 5, 6, 7, 1, 2, 3, 0]),
    ],
)
def test_a_header_may_order_the_columns(tmp_path, header, order):
    lines = [" ".join(np.array(line.split())[order]) for line in CLEAN.splitlines()]
    (tmp_path / "a.csv").write_text("\n".join([header, *lines]))
    assert_same(read_trajectory(tmp_path / "a.csv"))


@pytest.mark.parametrize("extra", [["checked"], ["1", "2", "3", "4"]])
def test_named_columns_are_found_among_others(tmp_path, extra):
    names = ",".join(f"note{index}" for index in range(len(extra)))
    rows = [",".join([*extra, *line.split()]) for line in CLEAN.splitlines()]
    (tmp_path / "a.csv").write_text("\n".join([f"{names},t,x,y,z,qx,qy,qz,qw", *rows]))
    assert_same(read_trajectory(tmp_path / "a.csv"))


def test_a_comment_that_names_the_columns_is_not_taken_for_more_of_them(tmp_path):
    (tmp_path / "a.tum").write_text("# columns: time x y z qx qy qz qw\n" + CLEAN)
    assert_same(read_trajectory(tmp_path / "a.tum"))


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    kitti=st.booleans(),
    edits=st.lists(st.tuples(st.integers(0, 500), st.integers(0, 20), DEBRIS), max_size=3),
)
def test_a_damaged_file_gives_rigid_poses_or_a_refusal(tmp_path_factory, kitti, edits):
    file = tmp_path_factory.getbasetemp() / "damaged.txt"
    (write_kitti(file, PATH.poses) if kitti else write_tum(file, PATH))
    data = bytearray(file.read_bytes())
    for start, length, debris in edits:
        data[start : start + length] = debris
    file.write_bytes(data)
    try:
        found = read_trajectory(file)
    except InputError as error:
        assert str(error).startswith(str(file)) and "\n" not in str(error)
    else:
        assert (np.diff(found.times) > 0).all() and np.isfinite(found.poses).all()
        np.testing.assert_allclose(np.linalg.det(found.poses), 1.0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("\0\1\2binary", "not a text file"),
        ("1 2 3 4 5 6 7", r"line 1: 7 numbers where 8 \(TUM"),
        (CLEAN + "1760000009 1 2", "line 6: 3 numbers where 8"),
        ("1 nan 0 0 0 0 0 1\n" + CLEAN, "line 1: 'nan' is not a finite number"),
        (CLEAN + "#REF!,0,0,0,0,0,0,1", "line 6: '#REF!' is not a finite number"),
        (CLEAN + "1 0 0 0 0 0 0 1", "line 6: time goes back"),
        ("1.76E+09 0 0 0 0 0 0 1\n" * 5, "line 2: many lines repeat a time"),
        ("1 1e300 0 0 0 0 0 1", "line 1: '1e300' is too large"),
        ("1 2e9 0 0 0 0 0 1", "line 1: the position is past the limit of 1,000,000 km"),
        ("t x y z qx qy qz qw v\n1 0 0 0 0 0 0 1 5\n2 0 0 0 0 0 1 5", "line 3: 8 numbers where 9"),
        ("1 0 0 0 0 0 0 0", "line 1: the quaternion"),
        ("1 2 3 4 5 6 7 8 9 10 11 12", "line 1: this is not a rigid"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "a.tum").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_trajectory(tmp_path / "a.tum")


@pytest.mark.parametrize("name", ["kitti_07.txt", "hilti_2022_exp06.tum"])
def test_real_files(shared_data, name):
    file = shared_data / "trajectories" / name
    table = np.loadtxt(file)
    positions = table[:, 1:4] if name.endswith("tum") else table[:, 3::4]
    np.testing.assert_array_equal(read_trajectory(file).positions, positions)
