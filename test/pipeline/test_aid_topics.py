"""The IMU and the wheels of a recording, through `run`, `inspect` and the pipeline."""

import json

import numpy as np
import pytest
from cloud_factory import ROS2, scan_cloud
from commands import ct_icp, summary_in

from ct_icp_core import Config, Pipeline
from ct_icp_core.pipeline import Message
from ct_icp_core.recordings import open_recording, replay_messages
from ct_icp_core.sensors.aids import IMU_TYPE, WHEEL_TYPES, imu_message, imu_sample, wheel_sample
from ct_icp_core.sensors.messages import CLOUD_TYPE
from ct_icp_core.simulation import make_simulation

RIDE = ("simulate", "two_wheeler", "--beams", 16, "--columns", 400, "--duration", 7)


@pytest.fixture(scope="module")
def ride(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ride")
    faults = "--imu-fault", "frozen", "--fault-start", 6
    assert ct_icp(*RIDE, "--out", folder, "--imu", "awkward", "--wheels", 1.04, *faults)[0] == 0
    return folder


@pytest.fixture(scope="module")
def scans():
    return list(make_simulation("parked", beams=16, columns=200, duration=2.5))


def test_a_run_says_what_it_found_and_what_failed(ride, tmp_path):
    status, out, log = ct_icp("run", ride / "bag", "--out", tmp_path, "--set", "wheel_topic=wheels")
    summary = summary_in(tmp_path)
    imu, wheels = summary["imu"], summary["wheels"]
    assert (status, imu["topic"], imu["turn_unit"], imu["force_unit"]) == (0, "/imu", "deg", "g")
    assert imu["lag"] == pytest.approx(0.035, abs=0.004) and imu["scans"] > 20
    assert wheels["scale"] == pytest.approx(1 / 1.04, abs=0.01)
    for text in (json.dumps(summary), out + log, (tmp_path / "report.html").read_text()):
        assert "IMU found: in degrees/s and g" in text and "is frozen" in text


def test_inspect_names_the_sensors_and_their_faults(ride):
    _, out, _ = ct_icp("inspect", ride / "bag", "--json")
    (stream,) = json.loads(out)["streams"]
    assert "/imu at 20" in stream["facts"]["IMU"] and "in g" in stream["facts"]["IMU"]
    assert "/wheels, set wheel_topic" in stream["facts"]["wheels"]
    assert [found["kind"] for found in stream["findings"]] == ["imu frozen"]


def test_they_are_replayed_when_asked_for(ride):
    topics = [{m.topic for m in replay_messages(ride / "bag", sensors=s)} for s in (False, True)]
    assert topics == [{"/velodyne_points"}, {"/velodyne_points", "/imu", "/wheels"}]


def fed(scans, frames, config=None):
    """Each IMU topic, with its frame, gives a standing sensor's samples."""
    pipeline, rng, steps = Pipeline(config), np.random.default_rng(0), []
    for scan in scans:
        for stamp in scan.times.max() + np.arange(-0.085, 0.01, 0.01):
            for topic, frame in frames.items():
                readings = rng.normal((0, 0, 0, 0, 0, 9.8), 0.002)
                cdr = imu_message(topic, frame, int(1e9 * stamp), readings).cdr
                steps += pipeline.feed(Message(topic, IMU_TYPE, cdr))
        steps += pipeline.feed(Message("/ouster/points", CLOUD_TYPE, scan_cloud(scan)))
    assert len(steps) == len(scans)
    return pipeline


@pytest.mark.parametrize(
    ("frames", "chosen"),
    [
        ({"/imu/data": "imu_link"}, "/imu/data"),
        ({"/camera/imu": "camera", "/ouster/imu": "os_imu"}, "/ouster/imu"),
        ({"/a/imu": "camera", "/b/imu": "lidar"}, "/b/imu"),
    ],
)
def test_the_lidars_own_imu_is_chosen(scans, frames, chosen):
    summary = fed(scans, frames).ledger.summary()
    assert summary["imu"]["topic"] == chosen
    assert any(f"IMU: {chosen}" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("topic", "warning"),
    [
        ("", "could be /a/imu or /b/imu; set imu_topic"),
        ("/imu", "set imu_topic to /a/imu or /b/imu"),
    ],
)
def test_an_unclear_or_wrong_choice_lists_the_topics(scans, topic, warning):
    pipeline = fed(scans, {"/a/imu": "left", "/b/imu": "right"}, Config(imu_topic=topic))
    summary = pipeline.ledger.summary()
    assert "imu" not in summary and any(warning in text for text in summary["warnings"])


def test_a_scan_waits_for_its_samples_but_not_for_a_dead_imu(scans):
    pipeline = fed(scans[:3], {"/imu": "imu"})
    clouds = [Message("/points", CLOUD_TYPE, scan_cloud(scan)) for scan in scans[3:8]]
    assert np.cumsum([len(list(pipeline.feed(c))) for c in clouds]).tolist() == [0, 1, 3, 4, 5]


def test_the_quick_reader_agrees_with_a_general_one():
    rng = np.random.default_rng(0)
    for length in range(18):
        cdr = imu_message("/imu", "f" * length, int(rng.integers(2e18)), rng.normal(size=6)).cdr
        contents = cdr, (imu := ROS2.deserialize_cdr(cdr, IMU_TYPE))
        contents += (ROS2.serialize_cdr(imu, IMU_TYPE, little_endian=False),)
        assert len({imu_sample(Message("/imu", IMU_TYPE, each)) for each in contents}) == 1


@pytest.mark.parametrize("msgtype", WHEEL_TYPES)
def test_each_type_of_the_wheels_message(msgtype):
    size = dict(zip(WHEEL_TYPES, (704, 64, 352), strict=True))[msgtype]
    names = b"\1\0\0\0\0\0\0\0" * (2 if "Odometry" in msgtype else 1)
    cdr = (b"\0\1\0\0\7\0\0\0\0\0\0\0" + names).ljust(4 + size, b"\0")
    twist = message = ROS2.deserialize_cdr(cdr, msgtype)
    while not hasattr(twist, "linear"):
        twist = twist.twist
    twist.linear.x = 2.5
    assert wheel_sample(Message("/w", msgtype, ROS2.serialize_cdr(message, msgtype))) == (7.0, 2.5)


def test_the_real_kitti_drive_uses_its_oxts(kitti_drive, tmp_path):
    assert ct_icp("run", kitti_drive, "--out", tmp_path)[0] == 0
    summary = summary_in(tmp_path)
    assert summary["imu"]["scans"] > 80
    assert summary["imu"]["rotation"] is None, "a nearly straight road cannot reveal it"
    assert not any("IMU" in warning for warning in summary["warnings"])


def test_real_ouster_packets_give_samples_that_feel_gravity(shared_data):
    (capture,) = (shared_data / "ouster").glob("*.pcap")
    stream = open_recording(capture, Config()).stream(lambda _, kind: kind == IMU_TYPE)
    rows = np.array([imu_sample(m)[1] for m in stream if m.msgtype == IMU_TYPE])
    assert np.diff(rows[:, 0]) == pytest.approx(0.01, abs=0.001)
    assert np.linalg.norm(rows[:, 4:].mean(axis=0)) == pytest.approx(9.8, rel=0.15)
    assert abs(rows[:, 1:4]).max() < 0.5
