"""`ct-icp run` says what is wrong, why, and what to do; and is silent where nothing is."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from cloud_factory import cloud, scan_cloud, write_bag
from commands import ct_icp, summary_in
from scipy.spatial.transform import Rotation

from ct_icp_core import Config, Pipeline, Scan
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import inverse
from ct_icp_core.inspection.symptoms import limiting_setting
from ct_icp_core.pipeline import Message
from ct_icp_core.pipeline.stretches import Stretches
from ct_icp_core.sensors.messages import CLOUD_TYPE, TF_TYPE, serialize_cloud
from ct_icp_core.simulation import make_simulation


@pytest.fixture(scope="module")
def walk():
    return make_simulation("indoor", beams=16, columns=480, duration=5.0)


@pytest.fixture(scope="module")
def scans(walk):
    return list(walk)


def run(folder, clouds, *options):
    bag = write_bag(folder / "bag", [("/points", message) for message in clouds])
    return ct_icp("run", bag, "--out", folder / "out", "--no-loops", *options)


def warnings_of(scans, **settings):
    pipeline = Pipeline(Config(**settings))
    for scan in scans:
        pipeline.add_scan(scan)
    return pipeline.ledger.summary()["warnings"]


def in_odom(walk, scan):
    poses = inverse(walk.truth.poses[0]) @ walk.truth.at(scan.times[:1])
    return scan_cloud(scan, scan.points @ poses[0, :3, :3].T + poses[0, :3, 3], "odom")


def planar(scan, tilt=0.0, shift=0.0):
    turn = Rotation.from_euler("y", tilt, degrees=True)
    return scan_cloud(scan, turn.apply(scan.points * [1, 1, 0]) + shift)


SPOILERS = {
    "already in the fixed frame 'odom'": in_odom,
    "millimetres": lambda _, scan: scan_cloud(scan, 1000 * scan.points),
    "2D scanner": lambda _, scan: planar(scan),
    "of a 2D scanner": lambda _, scan: planar(scan, 25.0, np.array([0.2, 0.0, 0.4])),
    "as those of a 2D scanner": lambda _, scan: planar(scan, 90.0, np.array([0.4, 0.0, 0.0])),
}


@pytest.mark.parametrize("cause", SPOILERS)
def test_an_unusable_input_is_refused_as_inspect_would_and_spares_earlier_files(
    walk, scans, tmp_path, cause
):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "odometry.tum").write_text("earlier")
    status, _, log = run(tmp_path, [SPOILERS[cause](walk, scan) for scan in scans[::2]])
    (line,) = log.splitlines()
    assert status == 2 and cause in line
    (stream,) = json.loads(ct_icp("inspect", tmp_path / "bag", "--json")[1])["streams"]
    assert stream["findings"][0]["text"] in line
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == ["earlier"]


def test_clouds_that_only_bear_a_fixed_frames_name_are_mapped(scans, tmp_path):
    drive = make_simulation("demo", beams=16, columns=360, duration=4.0)
    status, _, log = run(tmp_path, [scan_cloud(scan, frame="map") for scan in drive])
    assert status == 0 and "move as a sensor's do" in log
    path = read_trajectory(tmp_path / "out" / "odometry.tum")
    assert len(path) == 40 and path.length == pytest.approx(drive.truth.length, rel=0.05)


def test_stamps_that_stand_still_end_with_status_2(scans, tmp_path):
    status, _, log = run(tmp_path, [cloud(scan.points) for scan in scans[:6]])
    assert status == 2 and "have the driver stamp each cloud" in log.splitlines()[-1]


def test_each_finding_is_in_the_terminal_the_summary_and_the_report(scans, tmp_path):
    clouds = [cloud(s.points, s.stamp) for n, s in enumerate(scans[:30]) if n % 10 != 8]
    for message in clouds:
        message.header.frame_id = ""
    status, _, log = run(tmp_path, [*clouds[:9], b"junk", clouds[8], *clouds[9:]])
    (stream,) = json.loads(ct_icp("inspect", tmp_path / "bag", "--json")[1])["streams"]
    kinds = {found["kind"] for found in stream["findings"]}
    assert status == 0 and kinds == {"unreadable", "stale", "missed", "no_frame", "no_times"}
    report = html.unescape((tmp_path / "out" / "report.html").read_text())
    for found in stream["findings"]:
        assert found["text"] in summary_in(tmp_path / "out")["warnings"]
        assert f"warning: {found['text']}\n" in log and found["text"] in report


def test_a_sound_recording_gives_no_warning(scans):
    assert warnings_of(scans) == []


def span_in(warning):
    return [float(seconds) for seconds in re.match(r"from (.+) s to (.+?) s", warning).groups()]


def in_box(scan, low, high):
    """What the same rays would show inside a box."""
    rays = scan.points / np.linalg.norm(scan.points, axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        ranges = np.where(rays > 0, np.divide(high, abs(rays)), np.divide(low, abs(rays))).min(1)
    ranges += np.random.default_rng(len(rays)).normal(0, 0.01, len(rays))
    return replace(scan, points=(rays * ranges[:, None]).astype("f4"))


@pytest.mark.parametrize("pattern", ["spinning", "dome"])
def test_a_lift_ride_is_told_with_its_time(pattern):
    """The doors are shut from 1 s to 5 s. A dome sees the ceiling, so nothing is degenerate."""
    rays = next(iter(make_simulation("room", pattern=pattern, columns=360, duration=0.1)))
    scans = []
    for index in range(60):
        scan = replace(rays, times=rays.times + 0.1 * index, stamp=rays.stamp + 0.1 * index)
        door = 1.1 if 10 <= index < 50 else 9.0
        scans.append(in_box(scan, [1.0, 1.0, 0.8], [door, 1.0, 1.5]))
    (warning,) = [text for text in warnings_of(scans) if "lift" in text and "shut" in text]
    assert "unconstrained" in warning and span_in(warning) == pytest.approx([1.0, 5.0], abs=0.3)


def test_a_bare_corridor_is_told_with_its_way(scans):
    corridor = [in_box(scan, [90.0, 2.0, 0.8], [90.0, 2.0, 1.5]) for scan in scans[:25]]
    assert any("along the ground unconstrained" in text for text in warnings_of(corridor))


def test_max_range_is_named_when_the_ground_recedes_past_it(scans):
    def looking_down(index, height):
        x, y = np.random.default_rng(index).uniform(-0.4, 0.4, (2, 4000))
        points = np.column_stack([x, y, -np.ones(4000)]) * height
        points[:, 2] += 1.5 * np.sin(points[:, 0] / 2) * np.sin(points[:, 1] / 3)
        return Scan(points.astype("f4"), 0.1 * index, 0.1 * index, "lidar")

    climb = [looking_down(index, 27.0 + 0.2 * index) for index in range(50)]
    stretches = [text for text in warnings_of(climb, max_range=30) if text.startswith("from")]
    assert stretches and "beyond max_range, 30 m, so raise it" in stretches[-1]
    assert "map_radius" in limiting_setting(5 * climb[0].points, Config(max_range=300))
    assert limiting_setting(climb[0].points, Config()) == ""


@pytest.mark.parametrize("timed", [False, True])
def test_six_wedges_a_turn_give_the_path_of_whole_scans(walk, scans, tmp_path, timed):
    clouds = []
    for scan in scans:
        for rows in np.array_split(np.argsort(scan.times, kind="stable"), 6):
            part = replace(scan, points=scan.points[rows], times=scan.times[rows])
            clouds.append(scan_cloud(part) if timed else cloud(part.points, part.times.mean()))
    status, _, log = run(tmp_path, clouds)
    path = read_trajectory(tmp_path / "out" / "trajectory.tum")
    truth = walk.truth.at(path.times)
    assert status == 0 and "wedge of a turn" in log and "warning" not in log
    assert len(path) == len(scans) and walk.truth.length > 3
    assert np.abs(path.positions - (inverse(truth[0]) @ truth)[:, :3, 3]).max() < 0.1
    assert "6 clouds are joined" in ct_icp("inspect", tmp_path / "bag")[1]


def test_only_the_longest_stretches_are_told_one_by_one():
    stretches, time = Stretches(), 0.0
    for seconds in [0.5, *range(2, 11)]:
        for kind in ["degenerate"] * round(10 * seconds) + [""] * 30:
            stretches.add(time := time + 0.1, kind)
    *told, rest = stretches.warnings()
    assert [round(np.ptp(span_in(text))) for text in told] == [6, 7, 8, 9, 10]
    assert rest.startswith("4 shorter")


def test_no_message_stops_the_pipeline_and_each_cloud_is_counted(scans):
    rng, pipeline, steps = np.random.default_rng(0), Pipeline(base_frame="base"), []
    for scan in scans[:40]:
        data = bytearray(serialize_cloud(scan_cloud(scan)))
        for index in rng.integers(12, 140, rng.integers(0, 3)):
            data[index] = rng.integers(256)
        assert not list(pipeline.feed(Message("/tf_static", TF_TYPE, bytes(data[:60]))))
        steps += pipeline.feed(Message("/points", CLOUD_TYPE, bytes(data)))
    summary = pipeline.ledger.summary()
    assert len(steps) == summary["scans_read"] == 40 and summary["bad_clouds"] > 3
    assert summary["scans_registered"] == sum(not step.skipped_for for step in steps) > 10
