from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from ct_icp_core import Config, InputError
from ct_icp_core.config.loading import NODE_PARAMETERS, load_config, parse_assignment, read_settings
from ct_icp_core.files.yaml_files import read_yaml
from ct_icp_ros.runtime.settings import LaunchSettings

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
        ("MAX_RANGE: 5", "did you mean 'max_range'"),
        ("threads: 1\n---\nthreads: 2", "several YAML documents"),
        ("time_field: 2025-13-45", "not valid YAML"),
        ("threads: !!python/name:os.getpid", "line 1: could not determine a constructor"),
        ("max_range: 1:30", "'max_range' cannot be '1:30'"),
        ("max_range: 12,5", "'max_range' cannot be '12,5'"),
        ("max_range: .nan", "finite"),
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


def test_values_as_people_type_and_paste_them(file):
    file.write_text("threads:\t010\nmax_range:\u00a050\ntime_field: \u201cwhen\u201d\n\t\n")
    assert load_config(file=file) == Config(threads=10, max_range=50, time_field="when")


@pytest.mark.parametrize("text", ["time_field=a=b", "time_field:=a=b", " time_field = a=b "])
def test_an_assignment(text):
    assert parse_assignment(text) == ("time_field", "a=b")


WORDS = st.text("abxyz_/ :#-'", max_size=6)
TREES = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(allow_nan=False), WORDS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)
PIECES = st.sampled_from(
    [
        *("threads", "max_range", "profile", "/**", "ros__parameters", "<<", "1", "1e400", "~"),
        *(
            ": ",
            ": ",
            "\n",
            "\n  ",
            "\t",
            "- ",
            "? ",
            "[",
            "]",
            "{",
            "}",
            ",",
            "'",
            '"',
            "\\U",
            "|",
        ),
        *("&a ", "*a", "!!int ", "!!float ", "!!set ", "!!binary ", "!!timestamp ", "---", "%YAML"),
        *("\x07", "\x85", "é", "0x", "="),
    ]
)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(tree=TREES, flow=st.booleans())
def test_the_guarded_reader_reads_what_pyyaml_writes(tmp_path_factory, tree, flow):
    file = tmp_path_factory.getbasetemp() / "tree.yaml"
    file.write_text(yaml.safe_dump([tree, tree], default_flow_style=flow))
    assert read_yaml(file) == [tree, tree]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(start=st.sampled_from(["", "threads: ", ROBOT]), pieces=st.lists(PIECES, max_size=10))
def test_any_text_gives_settings_or_a_refusal(tmp_path_factory, start, pieces):
    file = tmp_path_factory.getbasetemp() / "any.yaml"
    file.write_text(start + "".join(pieces), encoding="utf-8")
    try:
        config = load_config(file=file)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert Config(**config.model_dump()) == config


def test_the_parameters_that_run_passes_over_are_the_nodes_own():
    assert set(LaunchSettings.model_fields) - {"profile"} == NODE_PARAMETERS


def test_every_shipped_file_loads():
    files = list((Path(__file__).parents[2] / "config").glob("*.yaml"))
    assert files and all(isinstance(load_config(file=file), Config) for file in files)
