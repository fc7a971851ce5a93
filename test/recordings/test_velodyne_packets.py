import sys

import numpy as np
import pytest
from cloud_factory import EPOCH, ROS1, ROS2, TF, transform, write_bag
from damage import damaged, read_or_refuse, seeded
from hypothesis import given
from packet_factory import (
    VELODYNE_SCAN,
    VLP16_PERIOD,
    VLP16_TURN,
    assert_on_the_wall,
    hdl64_packets,
    velodyne_scan,
    vlp16_packets,
    write_capture,
)
from rosbags.rosbag2 import Reader

from ct_icp_core import Config, InputError
from ct_icp_core.recordings import open_recording, replay_messages
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.messages import deserialize_cloud

library = pytest.importorskip("velodyne_decoder", reason="needs the extra [velodyne]")
PACKETS = vlp16_packets(3 * VLP16_TURN)


def write_packet_bag(path, packets=PACKETS, storage="sqlite3"):
    store = ROS1 if storage == "ros1" else ROS2
    turns = (packets[start : start + VLP16_TURN] for start in range(0, len(packets), VLP16_TURN))
    messages = [("/velodyne_packets", velodyne_scan(turn, store)) for turn in turns]
    return write_bag(path, [("/tf_static", transform(EPOCH, store)), *messages], storage)


def assert_true_to_the_manual(recording, packets=3 * VLP16_TURN):
    scans = list(recording)
    assert sum(len(scan.points) for scan in scans) == packets * 384
    for scan in scans:
        assert_on_the_wall(scan.points, 0.02)
        # Each point's direction tells when it was fired.
        turned = np.exp(-2j * np.pi * 10.0 * (scan.times - EPOCH))
        assert abs(np.angle((scan.points[:, :2] @ [1, 1j]) / turned)).max() < 0.003
        assert set(scan.intensity) == {77}
    assert recording.warnings == []
    return scans


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_a_bag_of_packets_is_read_and_played_as_clouds(tmp_path, storage):
    bag = write_packet_bag(tmp_path / ("a.bag" if storage == "ros1" else "a"), storage=storage)
    recording = open_recording(bag, Config())
    scans = assert_true_to_the_manual(recording)
    assert len(scans) == len(recording) == 3 and "VLP16" in recording.notes[0]

    first, *clouds = replay_messages(bag)
    assert first.msgtype == TF and [cloud.topic for cloud in clouds] == ["/velodyne_points"] * 3
    played = CloudDecoder(Config()).decode(deserialize_cloud(clouds[-1].cdr))
    np.testing.assert_allclose(played.times, scans[-1].times, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("name", "vlan"), [("a.pcap", False), ("a.pcapng", False), ("A.PCAP", 1)])
def test_a_capture_is_cut_into_turns(tmp_path, name, vlan):
    write_capture(tmp_path / name, {201: PACKETS}, vlan=vlan)
    scans = assert_true_to_the_manual(open_recording(tmp_path, Config()))
    assert [np.ptp(scan.times) for scan in scans[:3]] == pytest.approx([0.1] * 3, abs=0.002)


@pytest.mark.parametrize("past_the_hour", [3599.85, (EPOCH + 1799.85) % 3600])
def test_the_sensors_hour_may_end_within_a_scan(tmp_path, past_the_hour):
    packets = vlp16_packets(len(PACKETS), past_the_hour)
    assert_true_to_the_manual(open_recording(write_packet_bag(tmp_path / "a", packets), Config()))


def test_the_networks_jitter_stays_out_of_the_stamps(tmp_path):
    late = [
        (time + 0.02 * (index >= VLP16_TURN), data) for index, (time, data) in enumerate(PACKETS)
    ]
    stamps = [
        scan.stamp for scan in open_recording(write_packet_bag(tmp_path / "a", late), Config())
    ]
    assert np.diff(stamps) == pytest.approx(VLP16_TURN * VLP16_PERIOD, abs=3e-4)


def test_two_sensors_in_one_capture_need_a_choice(tmp_path):
    capture = write_capture(tmp_path / "a.pcap", {201: PACKETS, 202: PACKETS[:100]})
    with pytest.raises(InputError, match=r"--topic to /velodyne_192_0_2_201_2368 or .*_202_2368"):
        open_recording(capture, Config())
    assert_true_to_the_manual(open_recording(capture, Config(), "velodyne_192_0_2_202_2368"), 100)


def test_an_hdl64_is_decoded_with_the_calibration_that_it_sends(tmp_path):
    elevations = np.linspace(2.0, -23.2, 64)
    packets = hdl64_packets(4200, elevations)
    recording = open_recording(write_capture(tmp_path / "a.pcap", {1: packets}), Config())
    points = next(iter(recording)).points
    assert_on_the_wall(points, 0.05)
    seen = np.degrees(np.arcsin(points[:, 2] / np.linalg.norm(points, axis=1)))
    np.testing.assert_allclose(np.unique(seen.round(1)), elevations[::-1], atol=0.01)

    with pytest.raises(InputError, match=r"cannot be decoded.*through the sensor's driver"):
        open_recording(write_capture(tmp_path / "a.pcap", {1: packets[:500]}), Config())


def test_a_capture_cut_short_gives_what_came_before(tmp_path):
    capture = write_capture(tmp_path / "a.pcap", {201: PACKETS})
    capture.write_bytes(capture.read_bytes()[:-500])
    recording = open_recording(capture, Config())
    assert sum(len(scan.points) for scan in recording) == (len(PACKETS) - 1) * 384
    assert "cut short" in recording.warnings[0]


def test_what_is_no_velodynes_capture(tmp_path):
    capture = write_capture(tmp_path / "a.pcap", {201: [(EPOCH, bytes(1080))] * 50})
    with pytest.raises(InputError, match=r"none of a Velodyne.*a\.json"):
        open_recording(capture, Config())
    capture.write_text("hello")
    with pytest.raises(InputError, match="not a pcap"):
        open_recording(capture, Config())


def test_without_the_library_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "velodyne_decoder", None)
    with pytest.raises(InputError, match=r"extra \[velodyne\].*make extras"):
        open_recording(write_packet_bag(tmp_path / "a"), Config())


@pytest.mark.parametrize("name", ["a.pcap", "a.pcapng", "a.bag"])
def test_random_damage(tmp_path, name):
    file = tmp_path / name
    if name == "a.bag":
        write_packet_bag(file, PACKETS[:20], "ros1")
    else:
        write_capture(file, {201: PACKETS[:20]})

    @seeded(40)
    @given(damaged(file.read_bytes(), head=1400))
    def check(data):
        file.write_bytes(data)
        assert all(np.ptp(scan.times) < 2.1 for scan in read_or_refuse(file))

    check()


@pytest.mark.parametrize("name", ["vlp16", "vlp32"])
def test_real_packets_give_what_the_library_alone_gives(shared_data, name):
    bag = shared_data / "velodyne" / name
    decoder = library.ScanDecoder(library.Config(min_range=0.1, max_range=400.0))
    with Reader(bag) as reader:
        messages = [ROS2.deserialize_cdr(data, VELODYNE_SCAN) for *_, data in reader.messages()]
    for scan, message in zip(open_recording(bag, Config()), messages, strict=True):
        packets = library.PacketVector()
        for packet in message.packets:
            received = packet.stamp.sec + packet.stamp.nanosec * 1e-9
            packets.append(library.VelodynePacket(received, packet.data.tobytes()))
        _, points = decoder.decode(packets)
        np.testing.assert_array_equal(scan.points, points[:, :3])
        np.testing.assert_allclose(
            scan.times - scan.times[0], points[:, 4] - points[0, 4], atol=2e-6
        )
