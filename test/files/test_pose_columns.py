"""A trajectory is read by the names of its columns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ct_icp_core import InputError
from ct_icp_core.files.trajectory_files import read_trajectory_file

TIMES = 1_760_000_000.125 + 0.25 * np.arange(5)
PLACES = np.arange(15.0).reshape(5, 3) * 1.25
TURNS = Rotation.random(5, 1)
NAMES = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
VALUES = dict(zip(NAMES, [TIMES, *PLACES.T, *TURNS.as_quat().T], strict=True))
VALUES |= {"ns": TIMES * 1e9, "sec": TIMES // 1, "nsec": TIMES % 1 * 1e9, "-": np.full(5, 0.5)}


def read(folder, header, columns, separator=","):
    """Each column is an array, a key of `VALUES`, or text."""
    cells = [VALUES.get(c, [c] * 5) if isinstance(c, str) else c for c in columns]
    rows = [separator.join(map(str, row)) for row in zip(*cells, strict=True)]
    (folder / "path.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return read_trajectory_file(folder / "path.csv")


def assert_right(file, rotations=True):
    np.testing.assert_allclose(file.trajectory.times, TIMES, rtol=0, atol=1e-6)
    np.testing.assert_allclose(file.trajectory.positions, PLACES, atol=1e-9)
    assert file.timed and file.has_rotations == rotations
    if rotations:
        np.testing.assert_allclose(file.trajectory.poses[:, :3, :3], TURNS.as_matrix(), atol=1e-9)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    order=st.permutations(range(10)),
    time=st.sampled_from(["t", "time", "Timestamp", "stamp", "GPSTime", "header.stamp"]),
    clock=st.sampled_from([("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)]),
    place=st.sampled_from(["{}", "t{}", "p_RS_R_{}", "pose.position.{}", "Pos{}", "gt_{}"]),
    length=st.sampled_from([("m", 1), ("mm", 1e3), ("cm", 1e2)]),
    turn=st.sampled_from(["q{}", "q_RS_{}", "pose.orientation.{}", "quat_{}", "Rot{}"]),
    unit=st.sampled_from([" [{}]", "({})", " ({})", "_{}"]),
    separator=st.sampled_from([",", ", ", ";", "\t", " "]),
    mark=st.sampled_from(["", "#", "# ", "%"]),
)
def test_any_names_units_and_order(
    tmp_path_factory, order, time, clock, place, length, turn, unit, separator, mark
):
    named = [(time + unit.format(clock[0]), TIMES * clock[1])]
    named += [(place.format(a) + unit.format(length[0]), VALUES[a] * length[1]) for a in "xyz"]
    named += [(turn.format(axis), f"q{axis}") for axis in "xyzw"]
    named += [("v_RS_R_x [m s^-1]", "-"), ("std_x", "-")]
    names, columns = zip(*(named[index] for index in order), strict=True)
    folder = tmp_path_factory.getbasetemp()
    assert_right(read(folder, mark + separator.join(names), columns, separator))


EUROC = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
    "q_RS_z [], v_RS_R_x [m s^-1], b_w_RS_S_x [rad s^-1], b_a_RS_S_x [m s^-2]"
)
ROSTOPIC = "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.child_frame_id,"
ROSTOPIC += ",".join(
    f"field.{part}.{axis}"
    for part, axes in [
        ("pose.pose.position", "xyz"),
        ("pose.pose.orientation", "xyzw"),
        ("twist.twist.linear", "xyz"),
    ]
    for axis in axes
)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (EUROC, "ns,x,y,z,qw,qx,qy,qz,-,-,-"),
        (ROSTOPIC, "-,-,ns,odom,,x,y,z,qx,qy,qz,qw,-,-,-"),
        ("time [s],x [m],y [m],z [m],qw,qx,qy,qz", "t,x,y,z,qw,qx,qy,qz"),
        ("x,y,z,qw,qx,qy,qz,#timestamp", "x,y,z,qw,qx,qy,qz,ns"),
        ("#sec,nsec,x,y,z,qx,qy,qz,qw", "sec,nsec,x,y,z,qx,qy,qz,qw"),
        ("stamp.sec,stamp.nanosec,x,y,z,qx,qy,qz,qw", "sec,nsec,x,y,z,qx,qy,qz,qw"),
        (",time,x,y,z,qw,qx,qy,qz", "-,t,x,y,z,qw,qx,qy,qz"),
        ("time,x,y,z,q0,q1,q2,q3", "t,x,y,z,qw,qx,qy,qz"),
        ("time,x,y,z,w,x,y,z", "t,x,y,z,qw,qx,qy,qz"),
        ("time,x,y,z,x,y,z,w", "t,x,y,z,qx,qy,qz,qw"),
        ("time,x,y,z,a,b,c,d", "t,x,y,z,qx,qy,qz,qw"),
        ("Time (s),Pos X,Pos Y,Pos Z,Quat W,Quat X,Quat Y,Quat Z", "t,x,y,z,qw,qx,qy,qz"),
        ("", "ns,x,y,z,qx,qy,qz,qw"),
    ],
)
def test_headers_that_other_tools_write(tmp_path, header, columns):
    assert_right(read(tmp_path, header, columns.split(",")))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", "t,x,y,z"),
        ("#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m]", "ns,x,y,z"),
        ("northing,easting,height,time", "y,x,z,t"),
        ("time,x,y,z,roll,pitch,yaw", "t,x,y,z,-,-,-"),
        ("time,x,y,z,roll,pitch,yaw,status", "t,x,y,z,-,-,-,fixed"),
        ("", "t,x,y,z,0,0,0,0"),
    ],
)
def test_positions_alone(tmp_path, header, columns):
    assert_right(read(tmp_path, header, columns.split(",")), rotations=False)


def test_latitude_and_longitude_become_metres(tmp_path):
    steps = 1e-3 * np.arange(5)
    for latitude, longitude, metres in ((steps, 0 * steps, 110.574), (0 * steps, steps, 111.319)):
        file = read(tmp_path, "time,latitude,longitude,height", ["t", latitude, longitude, "0"])
        assert file.trajectory.length == pytest.approx(4 * metres, abs=0.01)
        assert not file.has_rotations


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("time,x [ell],y [ell],z [ell]", "t,x,y,z", "x is in 'ell'"),
        ("x,y,z,when,qx,qy,qz,qw", "x,y,z,t,qx,qy,qz,qw", "which column is which"),
        ("time,x,y,z,qw,qx,qy,qz,speed", "t,x,y,z,qw,qx,qy,qz", "9 names in its header but 8"),
    ],
)
def test_an_unclear_header_is_refused(tmp_path, header, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, header, columns.split(","))
