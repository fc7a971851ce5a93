from subprocess import CompletedProcess

import numpy as np
import pytest

from ct_icp_core import Config, InputError
from ct_icp_core.cli import main
from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_core.recordings import open_recording
from ct_icp_core.simulation import RECORDED_SCENES, SCENES, make_simulation


@pytest.fixture(scope="module")
def simulation():
    return make_simulation("indoor", beams=16, columns=128, duration=0.4)


@pytest.fixture
def ct_icp(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(map(str, arguments))
        return CompletedProcess(arguments, ended.value.code, *capsys.readouterr())

    return run


@pytest.mark.parametrize("layout", ["velodyne", "ouster"])
def test_a_bag_reads_back_as_the_same_scans(simulation, tmp_path, layout):
    simulation.write_bag(tmp_path, layout)
    recording = open_recording(tmp_path / "bag", Config())
    for read, made in zip(recording, simulation, strict=True):
        ours, theirs = np.lexsort(made.points.T), np.lexsort(read.points.T)
        assert np.array_equal(read.points[theirs], made.points[ours])
        assert np.array_equal(read.intensity[theirs], made.intensity[ours])
        assert abs(read.times[theirs] - made.times[ours]).max() < 1e-6
    assert recording.warnings == []
    truth = read_trajectory(tmp_path / "truth.tum")
    assert abs(truth.times - simulation.truth.times).max() < 1e-6
    assert abs(truth.poses - simulation.truth.poses).max() < 1e-6


def test_a_bag_is_never_replaced_or_left_half_written(simulation, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulation.write_bag(tmp_path, on_scan=interrupt)
    assert list(tmp_path.iterdir()) == []
    simulation.write_bag(tmp_path)
    with pytest.raises(InputError, match="exists already"):
        simulation.write_bag(tmp_path)
    with pytest.raises(InputError, match="cannot write"):
        simulation.write_bag(tmp_path / "truth.tum")


def test_the_command_writes_a_bag_and_its_truth(tmp_path, ct_icp):
    options = ["--duration", 0.3, "--beams", 16, "--layout", "ouster", "--dropout", 0]
    done = ct_icp("simulate", "indoor", "--out", tmp_path, *options)
    assert done.returncode == 0, done.stderr
    scans = open_recording(tmp_path / "bag", Config(), "/ouster/points")
    assert [len(scan.points) for scan in scans] == [16 * 1024] * 3
    assert len(read_trajectory(tmp_path / "truth.tum")) == 61


def test_the_command_refuses_bad_input_in_one_line(tmp_path, ct_icp):
    done = ct_icp("simulate", "indoor", "--out", tmp_path, "--layout", "sick")
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1 and "velodyne or ouster" in done.stderr


def test_the_help_names_every_scene(ct_icp):
    text = ct_icp("simulate", "--help").stdout
    assert [scene for scene in [*SCENES, *RECORDED_SCENES] if scene not in text] == []
