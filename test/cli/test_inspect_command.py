import json

import numpy as np
import pytest
from cloud_factory import EPOCH, cloud, sweep, timed_cloud, transform, write_bag

from ct_icp_core import Config
from ct_icp_core.cli import main
from ct_icp_core.inspection import StreamWatch
from ct_icp_core.inspection.report import tree_facts
from ct_icp_core.inspection.watch import RECENT_CLOUDS

POINTS, OFFSETS = sweep()
STEADY = 0.1 * np.arange(10)


def stream(stamps=STEADY, points=POINTS, offsets=OFFSETS, frames=("lidar",)):
    clouds = [timed_cloud(points, EPOCH + stamp + offsets[: len(points)]) for stamp in stamps]
    for index, message in enumerate(clouds):
        message.header.frame_id = frames[index % len(frames)]
    return clouds


def watched(clouds):
    watch = StreamWatch(Config())
    for message in clouds:
        watch.decode(message)
    return watch


@pytest.fixture
def inspect(capsys):
    """The exit status, the report on one line, and the error."""

    def call(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main(["inspect", *map(str, arguments)])
        out, error = capsys.readouterr()
        return exit_.value.code, " ".join(out.split()), error

    return call


@pytest.fixture
def bag(tmp_path):
    def write(**topics):
        messages = [(f"/{name}", one) for name, many in topics.items() for one in many]
        return write_bag(tmp_path / "bag", messages)

    return write


def test_a_sound_bag(inspect, bag):
    mount = transform(EPOCH)
    mount.transforms[0].header.frame_id, mount.transforms[0].child_frame_id = "base_link", "lidar"
    status, report, error = inspect(bag(tf_static=[mount], points=stream()))
    assert (status, error) == (0, "")
    for fact in (
        "/points 10 of sensor_msgs/msg/PointCloud2",
        "/tf_static 1 of tf2_msgs/msg/TFMessage",
        "rate 10.0 Hz",
        "gaps none",
        "2025-10-09 08:53:20 UTC",
        "z float32@8, time float32@12",
        "field 'time' (float32) in s, relative to the header's stamp",
        "TF base_link -> lidar",
        "base_frame:=base_link",
        "Nothing is wrong",
    ):
        assert fact in report


@pytest.mark.parametrize(
    ("clouds", "kind", "remedy"),
    [
        (stream(np.delete(0.1 * np.arange(12), [6, 7])), "missed", "2 of 12 clouds"),
        (stream([*STEADY, 0.9]), "stale", "have the driver stamp"),
        (stream([*STEADY, 96.0]), "pause", "carries on"),
        (stream(STEADY * 10), "slow", "raise the sensor's rate"),
        (stream(offsets=OFFSETS * 10), "overlap", "point_times=azimuth"),
        (stream(offsets=OFFSETS * 0), "no_times", "point_times=azimuth"),
        (stream(points=POINTS[:50]), "few_points", "uncover"),
        (stream(points=POINTS * 1000), "too_far", "not millimetres"),
        (stream(points=POINTS / 200), "too_near", "min_range"),
        (stream(points=POINTS * (1, 1, 0)), "flat", "3D LiDAR"),
        (stream(frames=[""]), "no_frame", "set it in the driver"),
        (stream(frames=["/odom"]), "fixed_frame", "the sensor's frame"),
        (stream(frames=["left", "right"]), "mixed_frames", "a topic of its own"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_each_fault_is_found_alone_and_with_its_remedy(clouds, kind, remedy):
    (finding,) = watched(clouds).findings()
    assert finding.kind == kind and remedy in finding.text


def test_the_rate_is_the_sensors_through_gaps_a_pause_and_a_rewind():
    stamps = [*STEADY, *(1.3 + STEADY), *(99 + STEADY), *STEADY]
    facts = watched(stream(stamps)).facts()
    assert facts["rate"].startswith("10.0 Hz")
    assert facts["gaps"].startswith(
        "3 scan(s) missing in 1 gap(s) of up to 0.40 s, 1 pause(s), 1 re"
    )


def test_a_mended_fault_leaves_the_recent_findings():
    watch = watched(stream([-0.1], POINTS[:50]) + stream(0.1 * np.arange(RECENT_CLOUDS)))
    assert [found.kind for found in watch.findings()] == ["few_points"]
    assert watch.findings(recent=True) == []


@pytest.mark.parametrize(
    ("parents", "arguments"),
    [
        (
            {"lidar": "base", "base": "odom", "odom": "map"},
            "base_frame:=base publish_odom_tf:=false",
        ),
        ({"lidar": "world"}, "odom_frame:=world publish_odom_tf:=false"),
        ({"lidar": "a", "a": "lidar"}, "base_frame:=a"),
        ({"imu": "lidar"}, ""),
    ],
)
def test_the_arguments_that_fit_a_tree(parents, arguments):
    assert tree_facts("lidar", parents).get("for the nodes", "").partition(" (")[0] == arguments


def test_several_sensors_are_all_shown_unless_one_is_chosen(inspect, bag):
    path = bag(front=stream(), rear=stream(STEADY / 2, offsets=OFFSETS / 2))
    status, report, _ = inspect(path)
    assert status == 0 and all(text in report for text in ("10.0 Hz", "20.0 Hz", "--topic"))
    (rear,) = json.loads(inspect(path, "--topic", "rear", "--scans", 4, "--json")[1])["streams"]
    assert rear["facts"]["clouds"] == "4 read, of 10" and rear["facts"]["rate"].startswith("20.0")


def test_settings_show_their_effect(inspect, bag):
    path = bag(points=[cloud(POINTS, fields=[("when", "u4", 12, OFFSETS * 1e6)])])
    assert "none, so scans are rigid" in inspect(path)[1]
    assert "field 'when' (uint32) in us" in inspect(path, "--set", "time_field=when")[1]


def test_bad_clouds_are_counted_with_their_cause(inspect, bag):
    clouds = stream()
    clouds[3].data, clouds[9] = clouds[3].data[:100], b"\0\1\0\0damaged"
    status, report, _ = inspect(bag(points=clouds))
    assert status == 0 and "clouds 10 " in report
    assert "too few for 1 x 600 points" in report and "1 cloud(s) skipped" in report


def test_with_no_readable_cloud_it_shows_what_is_there_and_fails(inspect, bag):
    message = cloud(POINTS)
    message.fields[0].name = "range"
    status, report, error = inspect(bag(points=[message]))
    assert status == 2 and "fields range float32@0" in report
    assert "no 'x'" in error and error.count("\n") == 1


def test_a_bag_with_no_cloud_topic(inspect, bag):
    status, report, error = inspect(bag(tf=[transform(EPOCH)]))
    assert status == 2 and "/tf 1 of tf2_msgs" in report and "PointCloud2" in error


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["missing.mcap"], "does not exist"), (["a", "--seconds", "nan"], "--seconds cannot be nan")],
)
def test_bad_usage(inspect, arguments, cause):
    status, report, error = inspect(*arguments)
    assert (status, report) == (2, "") and cause in error


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("clouds/os1_64_ros1.mcap", ["64 x 2048 points of 48 bytes", "in ns", "os1_sensor -> os1"]),
        ("clouds/vlp16_zero_times.pcd", ["x, y, z, intensity, ring, time", "is constant"]),
        ("newer_college", ["clouds 3 ", "sweeps of 100 ms"]),
    ],
)
def test_real_recordings(inspect, shared_data, name, facts):
    status, report, _ = inspect(shared_data / name)
    assert status == 0 and all(fact in report for fact in facts)
