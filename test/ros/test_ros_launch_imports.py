"""`ros2 launch` loads the launch files under the system's Python, which has none of our libraries.

The wheels have no launch system, so here its classes only record how they are called.
"""

import json
import subprocess
import sys
from pathlib import Path

import ament_index_python
import pytest
import yaml
from ros_install import install_executables

from ct_icp_ros.runtime.settings import LaunchSettings

ROOT = Path(__file__).resolve().parents[2]
LOAD = """
import json, runpy, sys, types

sys.path += sys.argv[1:3]
calls = []

class Recorder(types.ModuleType):
    def __getattr__(self, kind):
        if kind.startswith("__"):
            raise AttributeError(kind)
        def record(*arguments, **options):
            calls.append({"kind": kind, "arguments": arguments, **options})
            return calls[-1]
        return type(kind, (), {"__new__": lambda _, *a, **o: record(*a, **o)})

for name in ("launch", "launch.action", "launch.actions", "launch.launch_context",
             "launch.launch_description", "launch_ros", "launch_ros.actions",
             "launch_ros.parameter_descriptions"):
    sys.modules[name] = Recorder(name)

runpy.run_path(sys.argv[3])["generate_launch_description"]()
(start,) = [call for call in calls if call["kind"] == "OpaqueFunction"]
given = dict(json.loads(sys.argv[4]), ros_remaps=[object()])
start["function"](types.SimpleNamespace(launch_configurations=given), *start["args"])
print(json.dumps(calls, default=repr))
"""


def load(folder, file="slam.launch.py", python=sys.executable, **arguments):
    """Under a Python that sees the standard library, ROS's index, PyYAML and the checkout."""
    system = folder / "system"
    system.mkdir()
    for module in (ament_index_python, yaml):
        (system / module.__name__).symlink_to(Path(module.__file__).parent)
    environment = install_executables(folder / "install", python)
    command = [sys.executable, "-I", "-S", "-c", LOAD, system, ROOT, ROOT / "launch" / file]
    return subprocess.run(
        [*command, json.dumps(arguments)], env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize(("file", "nodes"), [("odometry.launch.py", 1), ("slam.launch.py", 2)])
def test_a_launch_file_needs_only_ros(tmp_path, file, nodes):
    done = load(tmp_path, file, bag=str(tmp_path), max_range="50", base_fram="x")
    assert done.returncode == 0, done.stderr

    def calls(kind):
        return [call for call in json.loads(done.stdout) if call["kind"] == kind]

    declared = {c["arguments"][0]: c["description"] for c in calls("DeclareLaunchArgument")}
    assert declared == {name: f.description for name, f in LaunchSettings.model_fields.items()}
    assert [c["executable"] for c in calls("Node")] == ["odometry_node", "slam_node"][:nodes]
    assert calls("Node")[0]["parameters"][0]["max_range"]["value_type"] == repr(float)
    assert "did you mean 'base_frame'?" in calls("LogInfo")[0]["msg"]
    (player,) = calls("ExecuteProcess")
    assert player["cmd"][:2] == [str(tmp_path / "install/lib/ct_icp_ros/ct-icp"), "play"]


def test_a_bad_value_is_refused_by_name(tmp_path):
    assert "'queue_size' cannot be '0'" in load(tmp_path, queue_size="0").stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("python", "cause"),
    [(f"{sys.executable} -S", "lacks a library"), ("/moved/away/python", "cannot be run")],
)
def test_a_build_without_our_libraries_is_told_the_remedy(tmp_path, monkeypatch, python, cause):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    refusal = load(tmp_path, python=python).stderr.splitlines()[-1]
    assert cause in refusal and "run `make workspace`" in refusal
