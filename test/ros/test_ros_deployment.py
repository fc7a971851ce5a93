import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from ros_rig import PATIENCE, wait_for

from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_ros.runtime.health import LONGEST_REPEAT_SECONDS, Backoff
from ct_icp_ros.runtime.stopping import LAUNCHER_VARIABLE

CONFIG = Path(__file__).resolve().parents[2] / "config"


def installed_unit():
    """The unit, with this checkout's paths."""
    text = (CONFIG / "ct-icp.service").read_text()
    text = text.replace("/opt/ct_icp_ros/.venv/bin/ct-icp", f"{sys.executable} -m ct_icp_core.cli")
    return text.replace("/etc/ct-icp.yaml", str(CONFIG / "nodes.yaml"))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "ct-icp.service"
    unit.write_text(installed_unit())
    check = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert unit.name not in check.stdout + check.stderr
    assert check.returncode == 0


def test_the_units_command_respawns_a_node_and_saves_when_stopped(rig, short_drive):
    unit = dict(line.split("=", 1) for line in installed_unit().splitlines() if "=" in line)
    live = rig.run(*shlex.split(unit["ExecStart"].replace("$$", "$").replace("%%", "%")))
    driver = rig.driver(short_drive.topic)
    rig.feed(driver, short_drive.clouds[:10])
    rig.status("slam_node", scans_received=10)

    os.kill(live.child("odometry_node"), signal.SIGKILL)
    live.says("odometry_node ended with status -9; starting it again")
    rig.status("slam_node", scans_received=0)
    rig.status("odometry_node", scans_received=0, reliability="reliable")
    rig.feed(driver, short_drive.clouds[10:16])

    for _ in range(2):  # The second must not cut the save short.
        live.send_signal(signal.Signals[unit["KillSignal"]])
    assert live.wait(PATIENCE) == 0
    assert "Traceback" not in live.log
    (out,) = rig.folder.glob("2*")
    saved = [read_trajectory(folder / "trajectory.tum") for folder in (out, out / "run_2")]
    assert list(map(len, saved)) == [10, 6]


def test_a_node_ends_with_its_launcher(rig):
    launcher = rig.run("sleep", "600")
    rig.environment[LAUNCHER_VARIABLE] = str(launcher.pid)
    node = rig.start("odometry_node")
    wait_for(lambda: rig.node.count_publishers("/ct_icp/odometry"))
    assert node.poll() is None
    launcher.terminate()
    assert node.wait(PATIENCE) == 0


def test_a_lasting_problem_is_logged_ever_more_rarely():
    backoff = Backoff()
    said = [second for second in range(86_400) if backoff.due(second)]
    assert said[:5] == [0, 10, 30, 70, 150]
    assert said[-1] - said[-2] == LONGEST_REPEAT_SECONDS
    assert [backoff.due(90_000 + second) for second in (0, 5, 10)] == [True, False, True]
