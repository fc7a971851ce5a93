"""What a program written for the first release may rely on. test/ros has the nodes' part.

Only that release's import paths are used here, so this file passes on it too.
"""

import csv
import inspect
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer
import yaml
from ct_icp_core.cli.offline import OfflineRun
from ct_icp_core.cloud import CloudDecoder
from ct_icp_core.exports.clouds import write_ply
from ct_icp_core.recordings.messages import deserialize_cloud
from ct_icp_core.recordings.outputs import save_run
from ct_icp_core.recordings.trajectory_files import read_trajectory, read_trajectory_file

from ct_icp_core import Config, InputError, Localizer, Odometry, SavedMap, Slam, Status
from ct_icp_core.cli import app, main
from ct_icp_core.evaluation import evaluate
from ct_icp_core.inspection import StreamWatch
from ct_icp_core.recordings import list_topics, open_recording, replay_messages

HERE = Path(__file__).parent
FLAGS = {
    "run": "--out --topic --profile --config --set --threads --no-loops --truth --map --mode "
    "--initial-pose",
    "play": "--rate --topic --wait",
    "live": "",
    "inspect": "--topic --scans --seconds --config --set --json",
    "simulate": "--out --seed --layout --beams --columns --duration --noise --dropout --traffic "
    "--pattern --motions",
    "eval": "--json",
}
FILES = (
    "odometry.tum trajectory.tum trajectory.kitti.txt loops.csv map/manifest.json map.pcd map.ply "
    "map.yaml map.pgm graph.g2o report.html summary.json"
)
SUMMARY = (
    "scans_read scans_registered scans_skipped scans_poor scans_degenerate scans_retried "
    "scans_missed scans_lost bad_clouds odometry_ms_mean odometry_ms_p99 odometry_ms_max loops "
    "loops_rejected submaps submaps_kept closure_s_mean closure_s_max path_length_m duration_s "
    "elapsed_s mode world_from_map warnings notes complete input settings score odometry_score"
)
LOOPS = "time_from,time_to,x,y,z,qx,qy,qz,qw,inliers,overlap,rmse,correction"
SCANS = 40


def ct_icp(*arguments):
    with pytest.raises(SystemExit) as exit_:
        main(list(map(str, arguments)))
    return exit_.value.code


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """A bag, its truth, and the result of `run`."""
    folder = tmp_path_factory.mktemp("release")
    sensor = ["--beams", 16, "--columns", 480, "--layout", "ouster", "--noise", 0.01]
    assert ct_icp("simulate", "indoor", "--out", folder, "--duration", SCANS / 10, *sensor) == 0
    options = ["--truth", folder / "truth.tum", "--threads", 1, "--set", "max_range=80"]
    assert ct_icp("run", folder / "bag", "--out", folder / "out", *options) == 0
    return folder


def test_every_name_is_where_it_was_and_takes_the_same_arguments():
    broken = []
    for line in (HERE / "python_names.txt").read_text().splitlines()[1:]:
        if not line.startswith(" "):
            module = import_module(line)
            continue
        name, arguments = re.fullmatch(r" +([\w.]+)(?:\((.*)\))?", line).groups()
        found = module
        for part in name.split("."):
            found = getattr(found, part, None)
        if found is None or (arguments is not None and not takes(found, arguments)):
            broken.append(f"{module.__name__}: {line.strip()}")
    assert broken == []


def takes(function, arguments):
    """These, in their old places, and no new one that must be given."""
    old = arguments.split(", ") if arguments else []
    now = [
        parameter
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    ]
    by_name = {parameter.name for parameter in now if parameter.kind is parameter.KEYWORD_ONLY}
    by_place = [name for name in old if name not in by_name]
    return [parameter.name for parameter in now[: len(by_place)]] == by_place and all(
        parameter.name in old or parameter.default is not parameter.empty for parameter in now
    )


def test_old_paths_work_as_a_programs_first_import():
    program = (
        "import ct_icp_core.exports.grid, ct_icp_core.recordings.outputs\n"
        "from ct_icp_core import point_times\n"
        "from ct_icp_core.evaluation.report.page import write_report\n"
        "assert ct_icp_core.recordings.outputs.build_grid is ct_icp_core.exports.grid.build_grid\n"
        "assert ct_icp_core.evaluation.report.write_report is write_report\n"
        "assert point_times is ct_icp_core.point_times"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_every_command_has_its_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in FLAGS.items():
        offered = {flag for option in commands[name].params for flag in option.opts}
        assert set(flags.split()) <= offered


def test_a_file_with_every_setting_is_accepted(drive, tmp_path):
    file = HERE / "settings.yaml"
    assert ct_icp("run", drive / "bag", "--out", tmp_path, "--config", file, "--no-loops") == 0
    assert len(read_trajectory(tmp_path / "trajectory.tum")) == SCANS
    for name in ("auto", "default", "driving", "high_frequency", "paper"):
        assert Config.profile(name, max_range=70).max_range == 70
    with pytest.raises(InputError, match="did you mean"):
        Config(max_rang=70)


def test_the_files_of_a_run_keep_their_meaning(drive):
    out = drive / "out"
    assert [name for name in FILES.split() if not (out / name).is_file()] == []
    summary = json.loads((out / "summary.json").read_text())
    assert set(SUMMARY.split()) <= set(summary)
    assert (summary["scans_read"], summary["complete"], summary["warnings"]) == (SCANS, True, [])
    assert summary["world_from_map"] == [0, 0, 0, 0, 0, 0, 1]

    rows, truth = np.loadtxt(out / "trajectory.tum"), read_trajectory(drive / "truth.tum")
    true = truth.at(rows[:, 0])
    np.testing.assert_allclose(rows[0, 1:], [0, 0, 0, 0, 0, 0, 1], atol=1e-9)
    np.testing.assert_allclose(rows[:, 1:4], (np.linalg.inv(true[0]) @ true)[:, :3, 3], atol=0.1)
    np.testing.assert_allclose(rows[:, 0] - truth.times[0], 0.1 * np.arange(1, 41), atol=2e-3)
    np.testing.assert_allclose(
        np.loadtxt(out / "trajectory.kitti.txt")[:, 3::4], rows[:, 1:4], 0, 1e-6
    )
    with (out / "loops.csv").open() as file:
        assert next(csv.reader(file))[:13] == LOOPS.split(",")
    grid = yaml.safe_load((out / "map.yaml").read_text())
    assert grid["image"] == "map.pgm" and (out / "map.pgm").read_bytes().startswith(b"P5")
    assert b"FIELDS x y z intensity" in (out / "map.pcd").read_bytes()[:200]
    assert (out / "graph.g2o").read_text().startswith("VERTEX_SE3:QUAT 0 ")


def test_eval_and_inspect_as_json(drive, capsys):
    assert ct_icp("eval", drive / "out" / "trajectory.tum", drive / "truth.tum", "--json") == 0
    score = json.loads(capsys.readouterr().out)
    assert {"rte", "rre", "ate_rmse", "ate_max", "length"} <= set(score)
    assert score["poses"] == SCANS and score["ate"] < 0.05
    assert ct_icp("inspect", drive / "bag", "--json", "--scans", 5) == 0
    (stream,) = json.loads(capsys.readouterr().out)["streams"]
    assert (stream["clouds"], stream["scans"], stream["findings"]) == (5, 5, [])
    assert stream["facts"]["rate"].startswith("10.0 Hz")


def test_localising_from_the_command_line(drive, tmp_path):
    where = ["--map", drive / "out" / "map", "--mode", "localization", "--initial-pose", "0,0,0"]
    assert ct_icp("run", drive / "bag", "--out", tmp_path, *where) == 0
    found = read_trajectory(tmp_path / "trajectory.tum")
    mapped = read_trajectory(drive / "out" / "trajectory.tum").at(found.times)
    assert len(found) > SCANS / 2 and np.abs(found.poses - mapped).max() < 0.1


def test_a_program_that_maps_saves_and_localises(drive, tmp_path):
    config = Config(max_range=80)
    odometry, slam, results = Odometry(config), Slam(config), []
    for scan in open_recording(drive / "bag", config):
        results.append(odometry.register(scan.points, scan.times, scan.intensity))
        assert slam.add(results[-1]) == []
    slam.flush()
    assert (results[0].status, results[-1].status) == (Status.STARTING, Status.TRACKING)
    by_command, timed = read_trajectory_file(drive / "out" / "trajectory.tum")
    assert timed and evaluate(slam.trajectory(), by_command).ate_max < 1e-6

    assert save_run(tmp_path, slam, {"input": "mine"})["scans_registered"] == SCANS
    write_ply(tmp_path / "mine.ply", slam.map_points(100))
    assert b"element vertex 100" in (tmp_path / "mine.ply").read_bytes()
    localizer = Localizer(SavedMap(tmp_path / "map"), config)
    localizer.hint(np.eye(4))
    for result in results:
        localizer.add(result)
    assert localizer.placed and np.abs(localizer.map_from_odom - np.eye(4)).max() < 0.1


def test_a_program_that_reads_messages_and_drives_a_run(drive, tmp_path):
    (topic,) = [topic for topic in list_topics(drive / "bag") if topic.lidar]
    recording = open_recording(drive / "bag", Config(), topic.name)
    job = OfflineRun(recording, Config(close_loops=False), tmp_path, None)
    decoder, watch = CloudDecoder(Config()), StreamWatch(Config())
    for message in replay_messages(drive / "bag"):
        cloud = deserialize_cloud(message.cdr)
        scan = decoder.decode(cloud)
        np.testing.assert_array_equal(watch.decode(cloud).times, scan.times)
        job.add(scan)
    job.finish()
    assert (watch.clouds, watch.findings()) == (topic.messages, [])
    assert [(folder, summary["scans_read"]) for folder, summary in job.saved] == [(tmp_path, SCANS)]
