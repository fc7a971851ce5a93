"""Input past each limit is refused by a process that has little memory and little CPU time."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cloud_factory import cloud, sweep

from ct_icp_core import Config, limits
from ct_icp_core.files.yaml_files import read_yaml
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.sensors.messages import serialize_cloud

# The caps come after the imports, and count CPU time, so a slow or busy machine cannot trip them.
CAPPED = """
import json, resource, sys, time
from pathlib import Path
from ct_icp_core import Config, InputError
from ct_icp_core.sensors.cloud import CloudDecoder
from ct_icp_core.config.loading import load_config
from ct_icp_core.recordings import open_recording
from ct_icp_core.recordings.datasets.truth import read_rows
from ct_icp_core.sensors.messages import deserialize_cloud
from ct_icp_core.files.stamp_files import read_stamps
from ct_icp_core.files.trajectory_files import read_trajectory

def first_cloud(file):
    recording = open_recording(file, Config())
    assert not list(recording)
    raise InputError("; ".join(recording.warnings))

READERS = {
    ".yaml": lambda file: load_config(file=file),
    ".tum": read_trajectory,
    ".txt": read_stamps,
    ".csv": lambda file: read_rows(file, {3: "x y z"}),
    ".cdr": lambda file: CloudDecoder(Config()).decode(deserialize_cloud(file.read_bytes())),
}
used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 30,) * 2)
for file in map(Path, sys.argv[1:]):
    try:
        answer = repr(READERS.get(file.suffix, first_cloud)(file))
    except Exception as error:
        answer = f"{type(error).__name__}: {error}"
    print(json.dumps([file.name, answer]), flush=True)
"""
POINTS, _ = sweep()
POSE = "1 0 0 0 0 0 0 1\n"


def claiming(**claims):
    message = cloud(POINTS)
    for name, value in claims.items():
        setattr(message, name, value)
    return serialize_cloud(message)


def aliases(line):
    return "a0: &a0 {k: 1}\n" + "".join(line.format(i + 1, i) for i in range(25))


def pcd(points, fields=3):
    names = " ".join(["x", "y", "z", *(f"f{i}" for i in range(fields - 3))])
    return (
        f"VERSION 0.7\nFIELDS {names}\nSIZE{' 4' * fields}\nTYPE{' F' * fields}\n"
        f"COUNT{' 1' * fields}\nWIDTH {points}\nHEIGHT 1\nPOINTS {points}\nDATA binary\n"
        + "A"
        * 2000
    )


# A file's content, or the size of a sparse one; then what its refusal must say.
CASES = {
    "huge.yaml": (2**36, "larger than 1 MB"),
    "brackets.yaml": ("a: " + "[" * 500_000, "limit of 32 levels"),
    "indented.yaml": ("".join(" " * i + "a:\n" for i in range(1000)), "limit of 32 levels"),
    "dashes.yaml": ("- " * 400_000, "limit of 32 levels"),
    "chain.yaml": (aliases("a{0}: &a{0} [[*a{1}]]\n"), "limit of 32 levels"),
    "aliases.yaml": (aliases("a{0}: &a{0} [*a{1}, *a{1}, *a{1}]\n"), "limit of 50,000 keys"),
    "merges.yaml": (aliases("a{0}: &a{0} {{<<: [*a{1}, *a{1}, *a{1}]}}\n"), "limit of 50,000 keys"),
    "digits.yaml": ("threads: " + "9" * 100_000, "'threads' cannot be '999"),
    "name.yaml": (f"? {'a' * 100_000}\n: 1", "unknown setting 'aaa"),
    "huge.tum": (2**36, "larger than 256 MB"),
    "lines.tum": (POSE + "\n" * 2**23, "limit of 4,194,304 lines"),
    "stamps.txt": ("10\n" * 2**23, "limit of 4,194,304 lines"),
    "truth.csv": ("1,2,3\n" * (2**22 + 1), "limit of 4,194,304 lines"),
    "line.tum": ("1 " * 2**22, "limit of 10,000 characters"),
    "points.cdr": (claiming(width=2**32 - 1, height=2**32 - 1), "limit of 8,388,608"),
    "hollow.cdr": (claiming(width=2**23, point_step=2**31), "too few"),
    "fields.cdr": (claiming(fields=cloud(POINTS).fields * 1000), "limit of 256"),
    "far.cdr": (serialize_cloud(cloud(POINTS * 1e30)), "limit of 100 km"),
    "points.pcd": (pcd(10**12), "limit of 8,388,608"),
    "fields.pcd": (pcd(1, fields=300), "limit of 256"),
    "points.ply": (
        "ply\nformat binary_little_endian 1.0\nelement vertex 1000000000000\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + "end_header\n"
        + "A" * 24,
        "limit of 8,388,608",
    ),
    "points.bin": (2**36, "limit of 8,388,608"),
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    files = [tmp_path_factory.mktemp("oversized") / name for name in CASES]
    for file in files:
        content = CASES[file.name][0]
        with file.open("wb") as stream:
            if isinstance(content, int):
                stream.truncate(content)
            else:
                stream.write(content.encode() if isinstance(content, str) else content)
    child = subprocess.run([sys.executable, "-c", CAPPED, *files], stdout=subprocess.PIPE)
    for file in files:
        file.unlink()
    return dict(map(json.loads, child.stdout.splitlines()))


@pytest.mark.parametrize("name", CASES)
def test_past_a_limit_comes_a_short_refusal(answers, name):
    answer = answers.get(name, "the process was ended by its caps")
    assert answer.startswith("InputError: ") and CASES[name][1] in answer
    assert len(answer) < 400 and "\n" not in answer


def test_a_cloud_at_every_limit_is_read():
    fields = [(f"f{i}", "u1", 12, 0) for i in range(limits.MAX_FIELDS - 3)]
    message = cloud(np.full((1, 3), limits.MAX_COORDINATE), fields=fields)
    message.data, message.width = np.tile(message.data, limits.MAX_POINTS), limits.MAX_POINTS
    assert len(CloudDecoder(Config()).decode(message).points) == limits.MAX_POINTS


def test_a_file_at_the_limit_of_nesting_is_read(tmp_path):
    text = "[" * limits.MAX_SETTINGS_DEPTH + "]" * limits.MAX_SETTINGS_DEPTH
    (tmp_path / "deep.yaml").write_text(text)
    assert str(read_yaml(tmp_path / "deep.yaml")) == text


def test_the_manual_states_the_limits():
    manual = (Path(__file__).parents[2] / "docs" / "sensors.md").read_text(encoding="utf-8")
    counts = ("POINTS", "FIELDS", "SETTINGS_DEPTH", "SETTINGS_VALUES", "TABLE_LINES", "LINE_LENGTH")
    for name in counts:
        assert f" {getattr(limits, f'MAX_{name}'):,} " in manual.partition("## Limits")[2], name
