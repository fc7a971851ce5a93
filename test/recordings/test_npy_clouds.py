from io import BytesIO

import numpy as np
import pytest
from cloud_factory import EPOCH, sweep
from hypothesis import given, settings
from hypothesis import strategies as st

from ct_icp_core import Config, InputError
from ct_icp_core.recordings import open_recording
from ct_icp_core.recordings.clouds.npy import parse_npy

POINTS, OFFSETS = sweep(640)
BRIGHTNESS = np.random.default_rng(0).integers(0, 256, 640).astype("f4")
RINGS = np.tile(np.arange(64), 10)


def scans_of(folder, make, **settings):
    for index in range(3):
        np.save(folder / f"scan_{index}.npy", make(EPOCH + 0.1 * index))
    recording = open_recording(folder, Config(**settings))
    return list(recording), recording


def records(**columns):
    kinds = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    array = np.empty(len(POINTS), kinds)
    for name, column in columns.items():
        array[name] = column
    return array


@pytest.mark.parametrize(
    "array",
    [
        POINTS,
        POINTS.astype(">f8"),
        POINTS.T,
        np.asfortranarray(POINTS),
        POINTS.reshape(16, 40, 3),
        POINTS.T.reshape(3, 16, 40),
        records(xyz=POINTS, label=np.full(640, "a")),
        records(X=POINTS[:, 0], Y=POINTS[:, 1], Z=POINTS[:, 2]).reshape(16, 40),
    ],
    ids=lambda array: f"{array.shape} {array.dtype.str}",
)
def test_points_in_any_shape(tmp_path, array):
    scans, _ = scans_of(tmp_path, lambda _: array)
    assert [scan.stamp for scan in scans] == pytest.approx([0.0, 0.1, 0.2])
    np.testing.assert_array_equal(scans[-1].points, POINTS)


@pytest.mark.parametrize(
    ("others", "names"),
    [
        (lambda start: [BRIGHTNESS], "intensity"),
        (lambda start: [OFFSETS], "time"),
        (lambda start: [BRIGHTNESS, RINGS], "intensity, column5"),
        (lambda start: [BRIGHTNESS, RINGS, start + OFFSETS], "intensity, column5, time"),
        (lambda start: [BRIGHTNESS, OFFSETS * 1e9], "intensity, time"),
        (lambda start: [BRIGHTNESS / 2550, OFFSETS * 20 * np.pi], "intensity, column5"),
    ],
)
def test_further_columns_are_told_apart(tmp_path, others, names):
    scans, recording = scans_of(tmp_path, lambda start: np.column_stack([POINTS, *others(start)]))
    assert f"columns: x, y, z, {names}" in recording.notes
    assert (scans[1].intensity is not None) == ("intensity" in names)
    offsets = scans[1].times - scans[1].stamp
    np.testing.assert_allclose(offsets, OFFSETS if "time" in names else 0.0, atol=1e-6)


def test_times_may_be_chosen_named_or_in_files_of_their_own(tmp_path):
    table = np.column_stack([POINTS, OFFSETS * 1e3])
    chosen, _ = scans_of(tmp_path, lambda _: table, time_field="column4")
    named, _ = scans_of(tmp_path, lambda _: records(xyz=POINTS, t=(OFFSETS * 1e9).astype("u4")))
    for index in range(3):
        np.save(tmp_path / f"times_{index}.npy", OFFSETS)
    beside, _ = scans_of(tmp_path, lambda _: POINTS)
    for scans in (chosen, named, beside):
        np.testing.assert_allclose(scans[2].times - scans[2].stamp, OFFSETS, atol=1e-6)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_is_never_loaded(tmp_path):
    scans, recording = scans_of(tmp_path, lambda _: {"points": Trap(tmp_path / "sprung")})
    assert not scans and "pickled" in recording.warnings[0]
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("array", "cause"), [(POINTS[:, :2], "(640, 2)"), (OFFSETS, "(640,)"), (POINTS > 0, "bool")]
)
def test_other_arrays_are_refused_with_the_cause(tmp_path, array, cause):
    scans, recording = scans_of(tmp_path, lambda _: array)
    assert not scans and cause in recording.warnings[0] and "N x 3" in recording.warnings[0]


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.integers(0, 160), st.integers(0, 4), st.sampled_from(b"09-,()OVUf<|\0 "), st.booleans())
def test_a_damaged_file_is_read_or_refused(start, length, letter, structured):
    file = BytesIO()
    np.save(file, records(xyz=POINTS) if structured else POINTS)
    data = bytearray(file.getvalue())
    data[start : start + length] = [letter] * max(length, 1)
    try:
        assert {"x", "y", "z"} <= set(parse_npy(bytes(data), "xyz"))
    except InputError as error:
        assert str(error).startswith("it")
