import shutil
import sys

import numpy as np
import pytest
from cloud_factory import ROS1, ROS2, numbered_cloud, write_bag
from damage import damaged, read_or_refuse, seeded
from hypothesis import given
from packet_factory import (
    OUSTER_BEAMS,
    OUSTER_TURN,
    assert_on_the_wall,
    ouster_message,
    ouster_metadata,
    ouster_packets,
    write_capture,
)

from ct_icp_core import Config, InputError
from ct_icp_core.recordings import list_topics, open_recording, replay_messages

sdk = pytest.importorskip("ouster.sdk.core", reason="needs the extra [ouster]")
PACKETS = ouster_packets([5, 6, 7])
WHOLE = 512 * OUSTER_BEAMS


def packet_messages(packets, metadata=None, store=ROS2):
    messages = [("/ouster/lidar_packets", ouster_message(data, store)) for _, data in packets]
    messages.append(("/ouster/imu_packets", ouster_message(bytes(48), store)))
    if metadata:
        messages.append(("/ouster/metadata", store.types["std_msgs/msg/String"](metadata)))
    return messages


def write_pair(folder, packets=PACKETS, legacy=False, name="drive.pcap"):
    (folder / "drive.json").write_text(ouster_metadata(legacy))
    return write_capture(folder / name, {1: packets}, port=7502)


def sizes(recording):
    """The number of points in each scan, every one of which is where and when it was measured."""
    scans = list(recording)
    for scan in scans:
        assert_on_the_wall(scan.points, 0.002)
        turned = -np.exp(-2j * np.pi * 10.0 * (scan.times - 50.0))
        assert abs(np.angle((scan.points[:, :2] @ [1, 1j]) / turned)).max() < 1e-3
        assert set(scan.intensity) == {77} and scan.frame_id == "os_sensor"
    return [len(scan.points) for scan in scans]


@pytest.mark.parametrize("name", ["drive.pcap", "drive.pcapng"])
@pytest.mark.parametrize("legacy", [False, True])
def test_a_capture_with_its_metadata(tmp_path, legacy, name):
    write_pair(tmp_path, ouster_packets([5, 6, 7], legacy), legacy, name)
    (tmp_path / "another.json").write_text(ouster_metadata(beams=32))
    recording = open_recording(tmp_path, Config())
    assert (sizes(recording), len(recording), recording.warnings) == ([WHOLE] * 3, 3, [])
    assert [message.topic for message in replay_messages(tmp_path)] == ["/ouster/points"] * 3


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_a_bag_of_packets_with_its_metadata(tmp_path, storage):
    messages = packet_messages(PACKETS, ouster_metadata(), ROS1 if storage == "ros1" else ROS2)
    bag = write_bag(tmp_path / ("a.bag" if storage == "ros1" else "a"), messages, storage)
    recording = open_recording(bag, Config())
    assert (sizes(recording), len(recording), recording.warnings) == ([WHOLE] * 3, 3, [])
    assert [topic.name for topic in list_topics(bag) if topic.lidar] == ["/ouster/lidar_packets"]
    assert [message.topic for message in replay_messages(bag)] == ["/ouster/points"] * 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_old_drivers_bag_needs_the_metadata_beside_it(tmp_path, encoding):
    padded = [(time, data + b"\0") for time, data in ouster_packets([1, 2], legacy=True)]
    bag = write_bag(tmp_path / "old.bag", packet_messages(padded, store=ROS1), "ros1")
    with pytest.raises(InputError, match=r"no /ouster/metadata.*old\.json"):
        open_recording(bag, Config())
    (tmp_path / "old.json").write_text(ouster_metadata(True), encoding, newline="\r\n")
    assert sizes(open_recording(bag, Config())) == [WHOLE] * 2


def test_clouds_are_preferred_to_packets(tmp_path):
    messages = [*packet_messages(PACKETS, ouster_metadata()), ("/points", numbered_cloud(0))]
    bag = write_bag(tmp_path / "a", messages, "mcap")
    assert open_recording(bag, Config()).topic == "/points"
    assert sizes(open_recording(bag, Config(), "/ouster/lidar_packets")) == [WHOLE] * 3


def test_lost_packets_cost_only_their_columns(tmp_path):
    packets = PACKETS[3:40] + PACKETS[41:-5]
    per_packet = WHOLE // OUSTER_TURN
    assert sizes(open_recording(write_pair(tmp_path, packets), Config())) == [
        WHOLE - lost * per_packet for lost in (3, 1, 5)
    ]


@pytest.mark.parametrize(
    "frames", [[65534, 65535, 0, 1], [900, 901, 0, 1]], ids=["wrap", "restart"]
)
def test_the_frame_counter_may_start_anew(tmp_path, frames):
    found = sizes(open_recording(write_pair(tmp_path, ouster_packets(frames)), Config()))
    assert found[:2] + found[3:] == [WHOLE] * 3 and found[2] > WHOLE / 2


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        (ouster_metadata(beams=32), r"no packets that fit drive\.json"),
        (ouster_metadata()[:900], r"drive\.json is no usable Ouster metadata"),
    ],
    ids=["another sensor's", "cut short"],
)
def test_wrong_metadata_is_named(tmp_path, metadata, cause):
    capture = write_pair(tmp_path)
    (tmp_path / "drive.json").write_text(metadata)
    with pytest.raises(InputError, match=cause):
        open_recording(capture, Config())


@pytest.mark.parametrize("name", ["drive.pcap", "drive.pcapng"])
def test_a_capture_cut_short_says_so(tmp_path, name):
    capture = write_pair(tmp_path, name=name)
    capture.write_bytes(capture.read_bytes()[:-500])
    recording = open_recording(capture, Config())
    assert sizes(recording) == [WHOLE, WHOLE, WHOLE - WHOLE // OUSTER_TURN]
    assert "cut short" in recording.warnings[0]


def test_a_capture_beside_a_bag_is_a_second_recording(tmp_path):
    write_pair(tmp_path)
    write_bag(tmp_path / "walk.bag", [("/points", numbered_cloud(0, ROS1))], "ros1")
    with pytest.raises(InputError, match=r"2 recordings.*walk\.bag, drive\.pcap"):
        open_recording(tmp_path, Config())


def test_without_the_library_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ouster.sdk.core", None)
    with pytest.raises(InputError, match=r"extra \[ouster\].*make extras"):
        open_recording(write_pair(tmp_path), Config())


@pytest.mark.parametrize("name", ["drive.pcap", "drive.json"])
def test_random_damage(tmp_path, name):
    capture, file = write_pair(tmp_path, PACKETS[28:36]), tmp_path / name

    @seeded(50)
    @given(damaged(file.read_bytes(), head=150))
    def check(data):
        file.write_bytes(data)
        assert all(np.ptp(scan.times) < 2.1 for scan in read_or_refuse(capture))

    check()


def test_real_packets_give_the_points_of_the_librarys_own_reader(shared_data, tmp_path):
    from ouster.sdk.pcap import PcapFrameSetSource

    for name in ("os1_128.pcap", "os1_128.json"):
        shutil.copy(shared_data / "ouster" / name, tmp_path)
    source = PcapFrameSetSource(str(tmp_path / "os1_128.pcap"))
    to_points = sdk.XYZLut(source.sensor_info[0])
    for scan, (frame,) in zip(open_recording(tmp_path, Config()), source, strict=True):
        seen = frame.field("RANGE") > 0
        np.testing.assert_allclose(scan.points, to_points(frame)[seen], atol=1e-4)
        times = np.broadcast_to(frame.timestamp * 1e-9, seen.shape)[seen]
        np.testing.assert_allclose(scan.times, times, rtol=0, atol=1e-7)
