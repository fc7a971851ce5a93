import numpy as np
import pytest
from cloud_factory import CLOUD, EPOCH, ROS2, numbered_cloud, sweep
from cloud_files import FORMS, columns_of, write_cloud
from damage import read_or_refuse, seeded
from hypothesis import given
from hypothesis import strategies as st

from ct_icp_core import Config, InputError
from ct_icp_core.recordings import open_recording, replay_messages

POINTS, OFFSETS = sweep(60)


def write_series(folder, names, form=None, **others):
    """Each scan's height tells its place among `names`."""
    for index, name in enumerate(names):
        points = POINTS * np.float32([1, 1, 0]) + np.float32([0, 0, index])
        fields = {key: value(index) if callable(value) else value for key, value in others.items()}
        write_cloud(folder / name, columns_of(points, intensity=OFFSETS, **fields), form)
    return folder


def read(folder, topic=None):
    """The stamps, the places and the recording."""
    recording = open_recording(folder, Config(), topic)
    scans = list(recording)
    return [scan.stamp for scan in scans], [int(scan.points[0, 2]) for scan in scans], recording


@pytest.mark.parametrize(("suffix", "form"), [*FORMS, (".bin", None)])
def test_numeric_order_with_gaps_upper_case_and_stray_files(tmp_path, suffix, form):
    numbers = [1, 2, 3, 5, 9, 10, 11, 100]
    names = [f"{number}{suffix.upper() if number % 2 else suffix}" for number in numbers]
    write_series(tmp_path, [*names, f"map{suffix}", f"._1{suffix}"], form)
    for stray in ("notes.txt", "Thumbs.db", "7.png"):
        (tmp_path / stray).write_text("stray")
    (tmp_path / f"8{suffix}").mkdir()
    stamps, places, recording = read(tmp_path)
    assert places == list(range(len(numbers))) and len(recording) == len(numbers)
    assert stamps == pytest.approx(0.1 * np.array(numbers))
    assert recording.bad_clouds == 0


@pytest.mark.parametrize(
    ("stems", "stamps"),
    [
        (["1760000000.9", "1760000001", "1760000001.15"], [0.9, 1.0, 1.15]),
        (["1760000000.950000000", "1760000001.50000000"], [0.95, 1.05]),
        (["cloud_1760000000_950000000", "cloud_1760000001_50000000"], [0.95, 1.05]),
        (["1760000000950", "1760000001050"], [0.95, 1.05]),
        (["1760000000950000", "1760000001050000"], [0.95, 1.05]),
        (["os1_1760000000950000000", "os1_1760000001050000000"], [0.95, 1.05]),
        (["2025-10-09-08-53-20-950", "2025-10-09-08-53-21-050"], [0.95, 1.05]),
    ],
    ids=lambda value: str(value[0]),
)
def test_names_that_are_dates_give_the_stamps(tmp_path, stems, stamps):
    found, places, _ = read(write_series(tmp_path, [f"{stem}.pcd" for stem in stems]))
    assert places == list(range(len(stems)))
    np.testing.assert_allclose(np.subtract(found, 1_760_000_000), stamps, atol=1e-6)


@pytest.mark.parametrize(
    ("stems", "steps"),
    [
        (["9.95", "10", "10.2"], [0.05, 0.2]),
        (["950000000", "1000000000", "1200000000"], [0.05, 0.2]),
        (["991587364520", "991637364520"], [0.05]),
        (["1200000000", "1200050000"], [0.05]),
        (["1760000000_0001", "1760000000_0002", "1760000000_0004"], [0.1, 0.2]),
        (["2025-10-09-08-53-20 (Frame 9)", "2025-10-09-08-53-20 (Frame 10)"], [0.1]),
        (["vlp16_9_v2", "vlp16_10_v2"], [0.1]),
    ],
    ids=lambda value: str(value[0]),
)
def test_other_clocks_and_counters_in_names(tmp_path, stems, steps):
    stamps, places, _ = read(write_series(tmp_path, [f"{stem}.ply" for stem in stems]))
    assert places == list(range(len(stems))) and np.diff(stamps) == pytest.approx(steps)


@pytest.mark.parametrize("place", ["clouds/times.txt", "Timestamps.txt"])
@pytest.mark.parametrize("text", ["5\n5.05\n5.2\n", "0\n5000\n5050\n5100\n5200\n"])
def test_a_list_gives_the_stamps_by_file_or_by_frame(tmp_path, place, text):
    write_series(tmp_path / "clouds", ["1.pcd", "2.pcd", "4.pcd"])
    (tmp_path / place).write_text(text)
    assert read(tmp_path)[0] == pytest.approx([5.0, 5.05, 5.2])


def test_absolute_point_times_give_the_stamps(tmp_path):
    write_series(tmp_path, ["1.pcd", "2.pcd", "3.pcd"], timestamp=lambda i: EPOCH + i + OFFSETS)
    for index, scan in enumerate(open_recording(tmp_path, Config())):
        assert scan.stamp == EPOCH + index
        np.testing.assert_allclose(scan.times, EPOCH + index + OFFSETS, rtol=0, atol=1e-6)


def test_relative_point_times_give_the_rate(tmp_path):
    write_series(tmp_path, ["0.pcd", "1.pcd", "2.pcd"], t=(OFFSETS * 0.5e9).astype("u4"))
    assert read(tmp_path)[0] == pytest.approx([0.0, 0.05, 0.1], abs=1e-3)


@pytest.mark.parametrize("others", [[], ["intensity"], ["intensity", "ring"]], ids=len)
def test_the_width_of_bare_floats_is_found(tmp_path, others):
    for index in range(3):
        write_cloud(tmp_path / f"{index}.bin", columns_of(POINTS, **dict.fromkeys(others, OFFSETS)))
    scans = list(open_recording(tmp_path, Config()))
    np.testing.assert_array_equal([scan.points for scan in scans], [POINTS] * 3)


def test_serialised_messages_keep_their_own_stamps(tmp_path):
    for index in (9, 10):
        (tmp_path / f"{index}.cdr").write_bytes(ROS2.serialize_cdr(numbered_cloud(index), CLOUD))
    assert read(tmp_path)[0] == pytest.approx([EPOCH + 0.9, EPOCH + 1.0], abs=1e-6)


def test_two_sensors_in_one_folder_need_a_choice(tmp_path):
    write_series(tmp_path, ["left_1.pcd", "left_2.pcd", "right_1.pcd", "right_2.pcd"])
    with pytest.raises(InputError, match="--topic to /left or /right"):
        read(tmp_path)
    assert read(tmp_path, "right")[1] == [2, 3]
    assert [message.topic for message in replay_messages(tmp_path, "/left")] == ["/left"] * 2


def test_a_bad_file_and_one_named_otherwise_are_reported(tmp_path):
    write_series(tmp_path, ["1.pcd", "2.pcd", "3.pcd", "4.pcd", "2 (copy).pcd"])
    (tmp_path / "3.pcd").write_bytes(b"")
    _, places, recording = read(tmp_path)
    assert (places, recording.bad_clouds) == ([0, 1, 3], 1)
    assert "2 (copy).pcd" in recording.warnings[0] and "3.pcd" in recording.warnings[-1]


def test_any_names_give_finite_stamps_in_order(tmp_path_factory):
    pieces = st.sampled_from(
        ["0", "7", "1760000000", "9" * 25, "20251009085320", ".", "_", "a", "²"]
    )
    stems = st.lists(pieces, min_size=1, max_size=4).map("".join)

    @seeded(80)
    @given(st.lists(stems, min_size=1, max_size=4, unique=True))
    def check(names):
        folder = write_series(tmp_path_factory.mktemp("names"), [f"{name}.bin" for name in names])
        assert (np.diff([scan.stamp for scan in read_or_refuse(folder)]) > 0).all()

    check()
