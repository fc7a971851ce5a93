import shutil
import sqlite3

import numpy as np
import pytest
import yaml
from cloud_factory import (
    CLOUD,
    EPOCH,
    ROS1,
    ROS2,
    TF,
    numbered_cloud,
    sweep,
    transform,
    write_bag,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.writer import CompressionType, Writer

from ct_icp_core import Config, InputError
from ct_icp_core.recordings import open_recording, replay_messages

COUNT = 12
KINDS = [
    *(("sqlite3", mode) for mode in (None, "file", "message")),
    *(("mcap", mode) for mode in (None, "file", "message", "storage")),
    *(("ros1", mode) for mode in (None, "bz2", "lz4")),
]


def make_bag(folder, storage="sqlite3", compression=None, indices=range(COUNT), name="drive"):
    store = ROS1 if storage == "ros1" else ROS2
    messages = [("/tf_static", transform(EPOCH, store))]
    messages += [("/points", numbered_cloud(index, store)) for index in indices]
    path = folder / (f"{name}.bag" if storage == "ros1" else name)
    return write_bag(path, messages, storage, compression, EPOCH + indices[0])


def data_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.suffix != ".yaml")


def read(path, topic=None):
    """The index of each cloud that arrives whole, and the recording."""
    recording, indices = open_recording(path, Config(), topic), []
    for scan in recording:
        indices.append(round((scan.stamp - EPOCH) * 10))
        np.testing.assert_array_equal(scan.points, sweep(3000, seed=indices[-1])[0])
    return indices, recording


def assert_whole(path, warnings=0):
    indices, recording = read(path)
    assert indices == list(range(COUNT)) and len(recording) == COUNT
    assert len(recording.warnings) == warnings, recording.warnings


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_kind_of_bag_by_each_of_its_names(tmp_path, storage, compression):
    (tmp_path / "odd ?#% name").mkdir()
    bag = make_bag(tmp_path, storage, compression)
    bag = bag.rename(tmp_path / "odd ?#% name" / bag.name)
    for path in {tmp_path, bag, data_file(bag), *bag.glob("metadata.yaml")}:
        assert_whole(path)

    first, *clouds = replay_messages(bag)
    assert (first.topic, first.msgtype) == ("/tf_static", TF)
    assert ROS2.deserialize_cdr(first.cdr, TF) == transform(EPOCH)
    assert clouds[-1].cdr == bytes(ROS2.serialize_cdr(numbered_cloud(COUNT - 1), CLOUD))


@pytest.mark.parametrize("metadata", [None, "", "rosbag2_bagfile_information: ["])
@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_without_usable_metadata(tmp_path, storage, metadata):
    bag = make_bag(tmp_path, storage)
    (bag / "metadata.yaml").unlink()
    if metadata is not None:
        (bag / "metadata.yaml").write_text(metadata)
    assert_whole(bag, warnings=1)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_a_split_bag_is_read_in_numeric_order(tmp_path, storage):
    folder = tmp_path / "split"
    folder.mkdir()
    for index in range(COUNT):
        bag = make_bag(tmp_path, storage, indices=[index], name=f"part{index}")
        last = folder / f"drive_{index}{data_file(bag).suffix}"
        data_file(bag).rename(last)
    if storage != "ros1":
        metadata = yaml.safe_load((bag / "metadata.yaml").read_text())
        names = [f"old/drive_{index}{last.suffix}" for index in range(COUNT)]
        metadata["rosbag2_bagfile_information"]["relative_file_paths"] = names
        (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    assert_whole(folder)

    last.write_bytes(b"")
    indices, recording = read(folder)
    assert indices == list(range(COUNT - 1))
    assert recording.warnings == [f"{last.name} is empty"]
    if storage != "ros1":
        last.unlink()
        assert f"missing: {last.name}" in read(folder)[1].warnings[0]


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_a_bag_cut_short_gives_everything_before_the_cut(tmp_path, storage, compression):
    bag = make_bag(tmp_path, storage, compression, range(20))
    file = data_file(bag)
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    indices, recording = read(bag)
    assert indices == list(range(len(indices)))
    assert (12 if compression else 13) <= len(indices) <= 14
    assert any("cut short" in warning for warning in recording.warnings)


def test_a_ros1_bag_whose_recorder_died_inside_a_chunk(tmp_path):
    data = bytearray(make_bag(tmp_path, "ros1").read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    chunk = data.rindex(b"size=") + 5
    size = int.from_bytes(data[chunk : chunk + 4], "little")
    data[chunk : chunk + 8] = bytes(8)
    (tmp_path / "died.bag.active").write_bytes(data[: chunk + 8 + size])
    assert_whole(tmp_path / "died.bag.active", warnings=1)


def test_messages_left_in_the_write_ahead_log_are_read(tmp_path):
    file = data_file(make_bag(tmp_path, indices=range(COUNT - 1)))
    recorder = sqlite3.connect(file, isolation_level=None)
    recorder.execute("PRAGMA journal_mode = WAL")
    last = bytes(ROS2.serialize_cdr(numbered_cloud(COUNT - 1), CLOUD))
    recorder.execute("INSERT INTO messages VALUES (99, 2, ?, ?)", [2 * 10**18, last])
    shutil.copytree(file.parent, tmp_path / "crashed", ignore=shutil.ignore_patterns("*-shm"))
    recorder.close()
    assert_whole(tmp_path / "crashed")


def write_mcap(path, **options):
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=10_000, **options)
        writer.start()
        channel = writer.register_channel(
            "points", "ros1", writer.register_schema("sensor_msgs/PointCloud2", "ros1msg", b"")
        )
        for index in range(COUNT):
            data = bytes(ROS1.serialize_ros1(numbered_cloud(index, ROS1), CLOUD))
            writer.add_message(channel, index, data, index)
        writer.finish()
    return path


@pytest.mark.parametrize(
    "options",
    [{}, {"use_chunking": False}, {"use_statistics": False}, {"compression": CompressionType.LZ4}],
    ids=str,
)
def test_ros1_messages_in_mcap_however_it_is_indexed(tmp_path, options):
    assert_whole(write_mcap(tmp_path / "a.mcap", **options))


def test_one_damaged_chunk_costs_only_its_own_clouds(tmp_path):
    data = write_mcap(tmp_path / "a.mcap").read_bytes()
    frame = data.index(b"\x28\xb5\x2f\xfd", len(data) // 2)
    (tmp_path / "a.mcap").write_bytes(data[:frame] + b"ruin" + data[frame + 4 :])
    indices, recording = read(tmp_path / "a.mcap")
    assert len(indices) == COUNT - 1 and indices == sorted(set(indices))
    assert "damaged" in recording.warnings[0]


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_random_damage_gives_scans_or_a_refusal(tmp_path, storage):
    file = data_file(make_bag(tmp_path, storage, indices=range(2)))
    whole = file.read_bytes()

    @settings(derandomize=True, deadline=None, database=None, max_examples=60)
    @given(st.integers(-2000, 6000), st.binary(min_size=1, max_size=8), st.booleans())
    def check(position, noise, cut):
        position %= len(whole)
        file.write_bytes(
            whole[:position] + (b"" if cut else noise + whole[position + len(noise) :])
        )
        try:
            scans = list(open_recording(file, Config()))
        except InputError as error:
            assert str(tmp_path) in str(error) or file.name in str(error)
        else:
            assert all(np.isfinite(scan.points).all() for scan in scans)

    check()


def test_bad_clouds_are_skipped_and_counted(tmp_path):
    short = numbered_cloud(1)
    short.data = short.data[:100]
    clouds = [numbered_cloud(0), short, b"\0\1\0\0junk", short, numbered_cloud(4)]
    indices, recording = read(write_bag(tmp_path / "b", [("/points", c) for c in clouds]))
    assert (indices, recording.bad_clouds) == ([0, 4], 3)
    assert "2 cloud(s) skipped: malformed cloud: its data holds 100 bytes" in recording.warnings[0]
    assert "1 cloud(s) skipped: the message is damaged" in recording.warnings[1]


def test_choosing_among_topics(tmp_path):
    names = ["/front", "/rear", "/ct_icp/scan"]
    bag = write_bag(tmp_path / "b", [(name, numbered_cloud(i)) for i, name in enumerate(names)])
    with pytest.raises(InputError, match=r"several.*--topic to /front \(1 \w+\) or /rear"):
        read(bag)
    with pytest.raises(InputError, match=r"no PointCloud2 on /side.*/front"):
        replay_messages(bag, "/side")
    assert [read(bag, name)[0] for name in ("/front", "rear", "/ct_icp/scan")] == [[0], [1], [2]]
    assert [message.topic for message in replay_messages(bag)] == ["/front", "/rear"]
    assert [message.topic for message in replay_messages(bag, "rear")] == ["/rear"]


@pytest.mark.parametrize(
    ("msgtype", "advice"),
    [
        ("pandar_msgs/msg/PandarScan", "raw packets.*driver"),
        ("ouster_sensor_msgs/msg/PacketMsg", r"no /metadata.*drive_?0?\.json"),
        ("sensor_msgs/msg/LaserScan", "3D LiDAR"),
        ("sensor_msgs/msg/Imu", r"only /points \(12 Imu\) and /tf_static"),
    ],
)
def test_a_bag_without_clouds_says_what_it_holds(tmp_path, msgtype, advice):
    file = data_file(make_bag(tmp_path))
    database = sqlite3.connect(file, isolation_level=None)
    database.execute("UPDATE topics SET type = ? WHERE name = '/points'", [msgtype])
    database.close()
    with pytest.raises(InputError, match=advice):
        read(file)


def test_what_is_no_single_recording(tmp_path):
    for name, cause in [("gone", "does not exist"), (".", "not a recording")]:
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)
    (tmp_path / "text.mcap").write_text("hello")
    with pytest.raises(InputError, match=r"text\.mcap is not a bag"):
        read(tmp_path / "text.mcap")
    make_bag(tmp_path, "ros1")
    with pytest.raises(InputError, match="unrelated bags"):
        read(tmp_path)


def test_a_real_ouster_recording(shared_data):
    recording = open_recording(shared_data / "clouds/os1_64_ros1.mcap", Config())
    first, second = recording
    assert len(first.points) == 45716
    assert first.stamp <= first.times.min() < first.times.max() < second.times.min()
    assert np.ptp(second.times) == pytest.approx(0.1, abs=0.01)
    assert recording.warnings == []
