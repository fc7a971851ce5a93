"""PLY files whose vertices have lists, which is how PCL writes a cloud's padding."""

import shutil
import subprocess

import numpy as np
import pytest
from cloud_factory import sweep
from cloud_files import columns_of, pcd

from ct_icp_core import InputError
from ct_icp_core.recordings.clouds.files import read_columns
from ct_icp_core.recordings.clouds.ply import parse_ply

POINTS, OFFSETS = sweep(20)
POINTS = POINTS.round(2)
TIMES = (OFFSETS * 1e9).astype("u4")
PADDING = np.full((20, 4), 7, "u1")
HEADER = """ply
format {} 1.0
comment {}
element vertex 20
property float x
property float y
property float z
property list uint uchar _
property uint t
end_header
"""


def binary(comment, *kinds):
    records = np.zeros(20, [("xyz", "<f4", 3), ("length", "<u4"), *kinds, ("t", "<u4")])
    records["xyz"], records["length"], records["t"] = POINTS, 4, TIMES
    return HEADER.format("binary_little_endian", comment).encode() + records.tobytes()


def text(line):
    rows = (line.format(*point, t) for point, t in zip(POINTS.tolist(), TIMES, strict=True))
    return (HEADER.format("ascii", "PCL generated") + "\n".join(rows)).encode()


def assert_points(columns):
    np.testing.assert_allclose(np.column_stack([columns[a] for a in "xyz"]), POINTS, atol=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        binary("by the book", ("padding", "u1", 4)),
        binary("PCL generated", ("padding", "u1", 4)),
        text("{} {} {} 4 7 7 7 7 {}"),
        text("4 {} {} {} 7 7 7 7 {}"),
        text("4 4 4 {} {} {} 7 7 7 7 {}"),
    ],
    ids=["binary", "binary, by PCL's name", "ascii", "lengths first", "after dropped points"],
)
def test_padding_is_passed_over(data):
    columns = parse_ply(data)
    assert_points(columns)
    np.testing.assert_array_equal(columns["t"], TIMES)


def test_fields_that_pcl_has_spoiled_are_left_out_with_a_warning():
    warnings = []
    columns = parse_ply(binary("PCL generated"), warnings.append)
    assert_points(columns)
    assert "t" not in columns and "so t cannot be read" in warnings[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (HEADER.format("binary_little_endian", "PCL generated").encode(), "-format 0"),
        (binary("by the book", ("padding", "u1", 4))[:-9], "cut short"),
        (text("{} {} {} 4 7 7 7 7 {}")[:-30], "cut short"),
        (text("4 {} {} {} 7 7 7 7 {} 9"), "differ in length"),
    ],
    ids=["aborted", "binary", "ascii", "a column too many"],
)
def test_a_file_that_is_not_whole_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        parse_ply(data)


@pytest.mark.skipif(not shutil.which("pcl_pcd2ply"), reason="pcl-tools is not installed")
@pytest.mark.parametrize("camera", "01")
@pytest.mark.parametrize("binary", "01")
def test_what_pcl_really_writes(tmp_path, binary, camera):
    pairs = np.column_stack([TIMES, TIMES // 7])
    files = tmp_path / "a.pcd", tmp_path / "a.ply"
    files[0].write_bytes(pcd(columns_of(POINTS, timestamp=pairs, _end=PADDING)))
    options = ["-format", binary, "-use_camera", camera]
    subprocess.run(["pcl_pcd2ply", *options, *files], check=True, capture_output=True)
    columns = read_columns(files[1])
    assert_points(columns)
    np.testing.assert_array_equal(columns["timestamp"], pairs)
