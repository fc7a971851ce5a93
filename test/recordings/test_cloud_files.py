import subprocess
import sys

import numpy as np
import pytest
from cloud_factory import sweep
from cloud_files import FORMS, KINDS, PCD_FORMS, columns_of, pcd, ply, write_cloud
from damage import damaged, read_or_refuse, seeded
from hypothesis import given
from hypothesis import strategies as st

from ct_icp_core import Config, InputError
from ct_icp_core.limits import MAX_FIELDS, MAX_POINTS
from ct_icp_core.recordings import open_recording
from ct_icp_core.recordings.clouds.body import MAX_FILE_BYTES
from ct_icp_core.recordings.clouds.files import read_columns
from ct_icp_core.recordings.clouds.pcd import parse_pcd
from ct_icp_core.recordings.clouds.ply import parse_ply

POINTS, OFFSETS = sweep(40)
COLUMNS = columns_of(POINTS, time=OFFSETS.astype("f4"))
# Prints why the only cloud of each file is skipped, with 200 MB of memory to spare.
UNDER_A_CAP = """
import resource, sys
from ct_icp_core import Config
from ct_icp_core.recordings import open_recording
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    recording = open_recording(path, Config())
    assert not list(recording)
    print(recording.warnings[-1])
"""


@st.composite
def tables(draw):
    """x, y, z and other fields, of any types and in any order."""
    names = draw(st.permutations(["x", "y", "z", *"abc"[: draw(st.integers(0, 3))]]))
    count, rng = draw(st.integers(0, 5)), np.random.default_rng(draw(st.integers(0, 99)))
    return {name: rng.uniform(0, 127, count).astype(draw(st.sampled_from(KINDS))) for name in names}


def assert_same(read, written):
    assert list(read) == list(written)
    for name, column in written.items():
        np.testing.assert_array_equal(read[name], column)


@seeded(150)
@given(tables(), st.sampled_from(FORMS))
def test_what_is_written_is_read(columns, kind):
    write, parse = (pcd, parse_pcd) if kind[0] == ".pcd" else (ply, parse_ply)
    assert_same(parse(write(columns, kind[1])), columns)


@pytest.mark.parametrize("form", PCD_FORMS)
def test_padding_and_fields_of_several_values(form):
    normals = np.arange(120, dtype="f4").reshape(40, 3)
    others = {"_": np.ones((40, 4), "u1"), "normal": normals, "__": np.ones((40, 3), "u1")}
    read = parse_pcd(pcd(columns_of(POINTS, **others, time=OFFSETS), form))
    assert_same(read, columns_of(POINTS, normal=normals[:, 0], time=OFFSETS))


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian"])
def test_an_element_before_the_vertices_and_cloudcompares_names(form):
    head, body = ply(columns_of(POINTS, scalar_Time=OFFSETS), form).split(b"end_header\n")
    head = head.replace(b"element vertex", b"element camera 2\nproperty short a\nelement vertex")
    cameras = b"1\n2\n" if form == "ascii" else bytes(4)
    assert_same(
        parse_ply(head + b"end_header\n" + cameras + body), columns_of(POINTS, time=OFFSETS)
    )


@pytest.mark.parametrize("name", ["a.pcd", "a.ply"])
def test_files_that_open3d_writes(tmp_path, name):
    import open3d

    cloud = open3d.t.geometry.PointCloud(POINTS)
    cloud.point.time = OFFSETS[:, None]
    for options in ({}, {"write_ascii": True}, {"compressed": True}):
        assert open3d.t.io.write_point_cloud(str(tmp_path / name), cloud, **options)
        (scan,) = open_recording(tmp_path / name, Config())
        np.testing.assert_allclose(scan.points, POINTS, rtol=1e-5)
        np.testing.assert_allclose(scan.times, OFFSETS, atol=1e-6)


@pytest.mark.parametrize("name", ["a.pcd", "a.ply"])
def test_text_however_it_was_saved(tmp_path, name):
    file = write_cloud(tmp_path / name, COLUMNS, "ascii")
    *head, last = file.read_text().split("\n")[:-41]
    rows = file.read_text().split("\n")[-41:]

    @seeded(40)
    @given(
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        st.sampled_from(["\n", "\r\n", "\r", " \n\n"]),
        st.sampled_from([" .", "\t.", ",.", ";,", " ,"]),
        st.sampled_from([str.upper, str.lower]),
        st.sampled_from(["", "Scan of the yard"]),
    )
    def check(encoding, newline, marks, case, title):
        spelled = [row.translate(str.maketrans(" .", marks)) for row in rows]
        file.write_bytes(case(newline.join([title, *head, last, *spelled])).encode(encoding))
        assert_same(read_columns(file), COLUMNS)

    check()


@pytest.mark.parametrize(("suffix", "form"), [*FORMS, (".bin", None)])
def test_random_damage(tmp_path, suffix, form):
    file = write_cloud(tmp_path / f"a{suffix}", COLUMNS, form)

    @seeded(50)
    @given(damaged(file.read_bytes(), head=200))
    def check(data):
        file.write_bytes(data)
        assert all(len(scan.points) <= len(data) / 3 for scan in read_or_refuse(file))

    check()


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.pcd", pcd(COLUMNS)[:-20], "a.pcd is cut short: it holds 38 of its 40 points"),
        ("a.pcd", pcd(COLUMNS, "binary_compressed")[:-20], "cut short"),
        ("a.pcd", pcd(COLUMNS, "ascii").replace(b" z ", b" w "), "no 'z' among its fields x, y, w"),
        ("a.pcd", pcd(COLUMNS).replace(b"SIZE 4 ", b"SIZE "), "do not match"),
        ("a.pcd", pcd(COLUMNS, "zstd"), "DATA is 'zstd'"),
        ("a.pcd", ply(COLUMNS), "no PCD header"),
        ("a.ply", b"", "no PLY header"),
        ("a.ply", ply(COLUMNS, "ascii")[:-30], "cut short"),
        ("a.ply", ply(COLUMNS).replace(b"float time", b"list uchar int time"), "points alone"),
        ("a.bin", bytes(1001), "a.bin is cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=cause) as refusal:
        read_columns(tmp_path / name)
    assert str(refusal.value).startswith(name)


def test_past_the_limits_comes_a_refusal_that_takes_no_memory(tmp_path):
    wide = columns_of(POINTS, **{f"f{index}": OFFSETS for index in range(MAX_FIELDS)})
    many = str(MAX_POINTS + 1).encode()
    files = {
        "many.pcd": (pcd(COLUMNS).replace(b"POINTS 40", b"POINTS " + many), "8,388,608"),
        "many.ply": (ply(COLUMNS).replace(b"vertex 40", b"vertex " + many), "8,388,608"),
        "claim.ply": (ply(COLUMNS, "ascii").replace(b"vertex 40", b"vertex 8000000"), "cut short"),
        "wide.pcd": (pcd(wide), f"limit of {MAX_FIELDS}"),
        "far.ply": (ply(columns_of(POINTS + 5e6)), "100 km"),
        "large.pcd": (MAX_FILE_BYTES + 1, "larger than 512 MB"),
        "large.bin": (400 * 2**20, "8,388,608"),
    }
    for name, (content, _) in files.items():
        with (tmp_path / name).open("wb") as file:
            file.truncate(content) if isinstance(content, int) else file.write(content)
    command = [sys.executable, "-c", UNDER_A_CAP, *(tmp_path / name for name in files)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, (_, cause) in zip(done.stdout.splitlines(), files.values(), strict=True):
        assert cause in line
