"""The small text files that come with scans: stamps, calibration and true poses."""

import numpy as np
import pytest
from damage import damaged, seeded
from hypothesis import given
from hypothesis import strategies as st

from ct_icp_core import InputError
from ct_icp_core.files.stamp_files import likely_unit, stamps_by_frame
from ct_icp_core.recordings.datasets.truth import read_rows
from ct_icp_core.recordings.kitti.text import read_numbers, read_split_transform, read_transform

POSE = np.array([[0.6, -0.8, 0.0, 1.25], [0.8, 0.6, 0.0, -2.5e-7], [0.0, 0.0, 1.0, -3.5]])
MIDNIGHT = 1_316_995_200


def spelled(values):
    return " ".join(f"{value:e}" for value in np.ravel(values))


# Each file's lines, its reader, and what that gives.
FILES = {
    "seconds": (
        ["0.0", "1.04e-01", "0.25"],
        lambda f: stamps_by_frame(f, [0, 1, 2]),
        [0, 0.104, 0.25],
    ),
    "dates": (
        ["2011-09-26T00:00:01.125000000", "2011-09-26T00:01:00.5"],
        lambda file: stamps_by_frame(file, [0, 1]) - MIDNIGHT,
        [1.125, 60.5],
    ),
    "keyed": (
        [f"P0: {spelled(np.eye(4)[:3])}", f"Tr: {spelled(POSE)}"],
        lambda file: read_transform(file, "Tr")[:3],
        POSE,
    ),
    "split": (
        [
            "calib_time: 15-Mar-2012 11:37:16",
            f"R: {spelled(POSE[:, :3])}",
            f"T: {spelled(POSE[:, 3])}",
        ],
        lambda file: read_split_transform(file)[:3],
        POSE,
    ),
    "bare": ([spelled(POSE)], lambda file: read_numbers(file, 6), POSE.ravel()[:6]),
    "rows": ([spelled(row) for row in POSE], lambda file: read_rows(file, {4: "a b c d"}), POSE),
}


@pytest.mark.parametrize("kind", FILES)
def test_however_a_file_was_saved(tmp_path, kind):
    lines, read, expected = FILES[kind]

    @seeded(40)
    @given(
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        st.sampled_from(["\n", "\r\n", "\r", " \n\n"]),
        st.sampled_from([" .", "\t.", ",.", ";.", ";,", "\t,"]),
        st.sampled_from([str.upper, str.lower]),
        st.sampled_from([[], ["Fahrt über den Hof"], ["# drive 13", ""]]),
    )
    def check(encoding, newline, marks, case, title):
        text = newline.join(title + [line.translate(str.maketrans(" .", marks)) for line in lines])
        (tmp_path / "a.txt").write_bytes(case(text).encode(encoding))
        np.testing.assert_allclose(read(tmp_path / "a.txt"), expected, atol=1e-12)

    check()


@pytest.mark.parametrize("kind", FILES)
def test_random_damage_gives_numbers_or_names_the_file(tmp_path, kind):
    lines, read, _ = FILES[kind]

    @seeded(50)
    @given(damaged("\n".join(lines).encode(), head=20))
    def check(data):
        (tmp_path / "a.txt").write_bytes(data)
        try:
            numbers = read(tmp_path / "a.txt")
        except InputError as error:
            assert "a.txt" in str(error) and "\n" not in str(error)
        else:
            # Among stamps, NaN marks a lost frame.
            assert not np.isinf(numbers).any()
            assert kind in ("seconds", "dates") or np.isfinite(numbers).all()

    check()


@seeded(60)
@given(
    st.sampled_from([1.0, 1e-3, 1e-6, 1e-9]),
    st.sampled_from([0.0, 1.0, 991.5, 1.5e6, 1.76e9]),
    st.floats(0.03, 2.0),
)
def test_the_unit_of_stamps_is_told_on_any_clock(unit, start, period):
    assert likely_unit((start + period * np.arange(5)) / unit) == unit
