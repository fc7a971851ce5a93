import os
from pathlib import Path

import pytest
import yaml

from ct_icp_core import Config, InputError
from ct_icp_core.config.loading import read_settings
from ct_icp_ros.launching.plan import make_plan
from ct_icp_ros.runtime.settings import LaunchSettings, NodeSettings, resolve

ROOT = Path(__file__).resolve().parents[2]


def test_no_name_means_two_things():
    assert not set(LaunchSettings.model_fields) & set(Config.model_fields)


def test_the_example_file_holds_every_default():
    file = ROOT / "config" / "nodes.yaml"
    defaults = NodeSettings().model_dump(exclude={"config", "use_sim_time"})
    assert read_settings(file) == defaults
    assert resolve(NodeSettings, {"config": str(file)})[1] == Config()


def test_the_manual_names_every_argument():
    manual = (ROOT / "docs" / "ros.md").read_text()
    assert not [name for name in LaunchSettings.model_fields if f"`{name}`" not in manual]


def test_a_plan_passes_on_only_what_was_chosen_in_its_own_type(tmp_path):
    arguments = {"base_frame": "7", "max_range": "50", "publish_odom_tf": "False", "topic": ""}
    plan = make_plan({**arguments, "bag": str(tmp_path)}, slam=False)
    expected = {"base_frame": "7", "max_range": 50.0, "publish_odom_tf": False}
    assert plan.parameters == dict(expected, use_sim_time=True)
    assert (plan.nodes, plan.namespace) == (("odometry_node",), "/ct_icp")


def test_rviz_follows_the_namespace_and_the_frame(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    arguments = {"rviz": "true", "namespace": "rear", "map_frame": "site"}
    with pytest.raises(InputError, match="rviz2 is not installed"):
        make_plan(arguments, slam=True)
    (tmp_path / "rviz2").touch(0o755)
    monkeypatch.setenv("ROS_HOME", str(tmp_path))

    def view(slam, **more):
        file = Path(make_plan(arguments | more, slam=slam).rviz[2])
        manager = yaml.safe_load(file.read_text())["Visualization Manager"]
        targets = {
            v["Target Frame"] for v in (manager["Views"]["Current"], *manager["Views"]["Saved"])
        }
        shown = {d["Topic"]["Value"] for d in manager["Displays"] if d["Enabled"]}
        assert targets == {"rear_view"}
        return manager["Global Options"]["Fixed Frame"], {t.removeprefix("/rear/") for t in shown}

    shown = {"map", "grid", "scan", "path", "corrected_path", "odometry", "loops"}
    assert view(True) == ("site", shown)
    assert view(False, publish_odom_tf="false") == ("odom", {"local_map", "scan"})


def test_rviz_starts_at_the_chosen_scale_with_every_dock_hidden(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    (tmp_path / "rviz2").touch(0o755)
    sizes = []
    for scale in ("room", "street", "town"):
        plan = make_plan({"rviz": "true", "rviz_view": scale}, slam=True)
        document = yaml.safe_load(Path(plan.rviz[2]).read_text())
        manager = document["Visualization Manager"]
        shown = {display["Name"]: display for display in manager["Displays"]}
        arrow, line = shown["Base"]["Shape"]["Head Length"], shown["Corrected path"]["Line Width"]
        sizes.append((manager["Views"]["Current"]["Distance"], arrow, line))
    assert all(room < street < town for room, street, town in zip(*sizes, strict=True))

    layout = bytes.fromhex(document["Window Geometry"]["QMainWindow State"])
    images = [display for display in shown.values() if display["Class"].endswith("/Image")]
    for dock in (*document["Panels"], *images):
        assert dock["Name"].encode("utf-16-be") + b"\0" in layout  # Qt's flag for "visible".


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"base_fram": "x"}, "did you mean 'base_frame'"),
        ({"queue_size": "0"}, "'queue_size' cannot be '0'"),
        ({"max_range": "far"}, "'max_range' cannot be 'far'"),
        ({"profile": "flying"}, "unknown profile"),
        ({"base_frame": "/odom"}, "three different names"),
        ({"rviz_view": "garden"}, "'rviz_view' cannot be 'garden'"),
        ({"map": "site"}, "there is no map at"),
        ({"mode": "localization"}, "needs a saved map"),
        ({"namespace": "front lidar"}, "no ROS namespace"),
        ({"topic": "/front lidar"}, "'topic' cannot be '/front lidar': it is no ROS topic name"),
        ({"bag": "missing.bag"}, "does not exist"),
        ({"config": "missing.yaml"}, "missing.yaml"),
        ({"out": f"{os.devnull}/results"}, "not a writable folder"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(arguments, slam=True)
