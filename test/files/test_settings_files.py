from pathlib import Path

import pytest

from ct_icp_core import Config, InputError
from ct_icp_core.config.loading import NODE_PARAMETERS, load_config, read_settings
from ct_icp_ros.settings import LaunchSettings

ROBOT = """
robot:
  slam_node:
    ros__parameters: {close_loops: false}
/ct_icp/odometry_node:
  ros__parameters: {threads: 3, base_frame: base_link}
/**:
  ros__parameters: {threads: 2, max_range: 6e1}
ekf_node:
  ros__parameters: {frequency: 30, odom0_config: [true, false]}
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "settings.yaml"


def test_overrides_beat_the_file_which_beats_the_profile(file):
    file.write_text("profile: driving\nthreads: 2\nmax_range: 50")
    expected = {"threads": 3, "max_range": 50}
    assert load_config(file=file, overrides={"threads": "3"}) == Config.profile(
        "driving", **expected
    )
    assert load_config("high_frequency", file, {"threads": 3}) == Config.profile(
        "high_frequency", **expected
    )


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_robots_parameter_file_however_it_was_saved(file, encoding, newline):
    file.write_bytes(f"# réglages{ROBOT}".replace("\n", newline).encode(encoding))
    assert read_settings(file)["base_frame"] == "base_link"
    assert load_config(file=file) == Config(threads=3, max_range=60, close_loops=False)


def test_an_empty_file_changes_nothing(file):
    file.write_text("# threads: 4\n")
    assert load_config(file=file) == Config()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_rang: 5", "did you mean 'max_range'"),
        ("threads: many", "'threads' cannot be 'many'"),
        ("threads: 1\nthreads: 2", "line 2: 'threads' is given twice"),
        ("threads: 1\n\tmax_range: 2", "line 2"),
        ("threads=2", "one 'name: value' per line"),
        ("odometry:\n  threads: 2", "'odometry' needs one plain value"),
        ("threads:", "'threads' needs one plain value"),
        ("threads: 2\n/**: {ros__parameters: {}}", "'threads' is outside ros__parameters"),
        ("a: {ros__parameters: {}}\nb: {ros__parameters: {}}", "no section for odometry_node"),
        ("a: &a {b: *a}", "an alias stands inside its own anchor"),
        pytest.param("#" * 2**21, "larger than 1 MB", id="huge"),
    ],
)
def test_a_bad_file_is_refused_in_one_line(file, text, cause):
    file.write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        load_config(file=file)
    assert "\n" not in str(refusal.value)


def test_the_parameters_that_run_passes_over_are_the_nodes_own():
    assert set(LaunchSettings.model_fields) - {"profile"} == NODE_PARAMETERS


def test_every_shipped_file_loads():
    files = list((Path(__file__).parents[2] / "config").glob("*.yaml"))
    assert files and all(isinstance(load_config(file=file), Config) for file in files)
