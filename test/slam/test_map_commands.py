"""`ct-icp run --map`, from recording to recording."""

import json
import shutil

import numpy as np
import pytest
from map_runs import VERSION_1, contents

from benchmarks.site_drives import stretch
from ct_icp_core import SavedMap
from ct_icp_core.cli import main
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.geometry import inverse
from ct_icp_core.simulation import make_simulation


def run(*arguments):
    with pytest.raises(SystemExit) as outcome:
        main(["run", *map(str, arguments)])
    return outcome.value.code or 0


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A mapped street, and a drive the other way that starts at speed and passes the map's end."""
    folder, town = tmp_path_factory.mktemp("site"), make_simulation("loop", columns=360)
    stretch(town, 30, 80, 1, speed=10).write_bag(folder / "first")
    stretch(town, 75, 15, 2, speed=10).write_bag(folder / "second")
    assert run(folder / "first" / "bag", "--out", folder / "out") == 0
    return folder


def assert_in_the_first_runs_frame(site, found):
    first, second = (read_trajectory(site / name / "truth.tum") for name in ("first", "second"))
    mapped = read_trajectory(site / "out" / "trajectory.tum")
    middle = len(mapped) // 2
    map_from_world = mapped.poses[middle] @ inverse(first.at(mapped.times)[middle])
    expected = map_from_world @ second.at(found.times)
    np.testing.assert_allclose(found.positions[2:], expected[2:, :3, 3], atol=0.1)


def test_localising_leaves_the_map_alone_even_in_its_own_folder(site, tmp_path, capsys):
    out = shutil.copytree(site / "out", tmp_path / "out")
    bag = site / "second" / "bag"
    assert run(bag, "--out", out, "--map", out / "map", "--mode", "localization") == 0
    assert "Localised" in capsys.readouterr().out
    assert contents(out / "map") == contents(site / "out" / "map")
    found = read_trajectory(out / "trajectory.tum")
    assert_in_the_first_runs_frame(site, found)
    assert summary(out)["scans_localized"] == len(found) > 0.6 * summary(out)["scans_registered"]


def test_extending_writes_a_larger_map_and_keeps_the_old(site, tmp_path):
    before = contents(site / "out")
    assert run(site / "second" / "bag", "--out", tmp_path, "--map", site / "out" / "map") == 0
    assert contents(site / "out") == before
    assert summary(tmp_path)["joined"] and summary(tmp_path)["loops"]
    assert SavedMap(tmp_path).point_count > SavedMap(site / "out").point_count
    assert_in_the_first_runs_frame(site, read_trajectory(tmp_path / "trajectory.tum"))


def test_the_wrong_map_gives_a_warning_and_no_pose(site, tmp_path, capsys):
    options = "--map", VERSION_1, "--mode", "localization", "--initial-pose", "-1,0.5,90"
    truth = "--truth", site / "first" / "truth.tum"
    assert run(site / "first" / "bag", "--out", tmp_path, *options, *truth) == 0
    assert "never localised" in capsys.readouterr().err
    assert (tmp_path / "trajectory.tum").read_text() == ""
    assert not (tmp_path / "map").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out new --mode localization", "needs a saved map"),
        ("--out new --map whole --mode localisation", "choose mapping or localization"),
        ("--out new --map nowhere", "there is no map at"),
        ("--out new --map old/map", "is missing"),
        ("--out old", "never overwritten"),
        ("--out whole --map whole", "inside the map"),
        ("--out old/x --map whole --no-loops", "close_loops"),
        ("--out new --map whole --initial-pose 1,nan,3", "X,Y,YAW"),
        ("--out new --config nodes.yaml", "there is no map at"),
        ("--out new --config nodes.yaml --map whole", "unknown mode 'lost'"),
        ("--out new --initial-pose 1,2,3", "give --map"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(
    site, tmp_path, monkeypatch, capsys, options, cause
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(VERSION_1, "whole")
    mode = "lost" if "--map" in options else "localization"
    (tmp_path / "nodes.yaml").write_text(f"map: nowhere\nmode: {mode}\n")
    min(shutil.copytree(VERSION_1, tmp_path / "old" / "map").glob("submap-*")).unlink()
    before = contents(tmp_path)
    assert run(site / "second" / "bag", *options.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert contents(tmp_path) == before
