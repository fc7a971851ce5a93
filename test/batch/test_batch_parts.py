import csv
import os
from pathlib import Path

import pytest

from ct_icp_core.batch.attempt import carry_out
from ct_icp_core.batch.index import write_index
from ct_icp_core.batch.job import BOOKS, Job, Outcome
from ct_icp_core.batch.planning import plan
from ct_icp_core.batch.rows import worst_first
from ct_icp_core.errors import InputError


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out" / BOOKS).mkdir(parents=True)
    return tmp_path / "out"


def files(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(b"scans")
    return [root / name for name in names]


def folders(inputs, out):
    jobs = plan(inputs, out, [])
    for job in jobs:
        job.claim()
    return [job.folder.name for job in jobs]


def test_folders_are_distinct_and_stay_with_their_recordings(tmp_path, out):
    names = (
        "a/drive.mcap",
        "b/Drive.mcap",
        "c/x.mcap",
        "c/x.db3",
        "d/index.html.mcap",
        "e/...mcap",
    )
    inputs = files(
        tmp_path, *names, "f/mine.mcap", os.fsdecode(b"g/caf\xe9" + b"s" * 240 + b".db3")
    )
    (out / "mine").mkdir()
    given = folders([*inputs, inputs[0], tmp_path / "b" / ".." / names[0]], out)
    assert given[:7] == ["a-drive", "b-Drive", "x", "x-2", "d-index.html", "recording", "f-mine"]
    assert given[7:] == ["caf_" + "s" * 96]
    assert folders([*files(tmp_path, "h/x.mcap"), *inputs[::-1]], out) == ["h-x", *given[::-1]]


def test_a_folder_of_recordings_stands_for_them_all_but_not_for_the_results(tmp_path, out):
    files(tmp_path, "monday/van/van_0.mcap", "monday/truck/truck_0.mcap")
    assert folders([tmp_path], out) == ["truck", "van"]
    files(out, "van/map.pcd", "index.html")
    assert folders([tmp_path / "monday", out, *out.iterdir()], out) == ["truck", "van"]
    with pytest.raises(InputError, match="every input is a result"):
        plan([out / "van"], out, [])
    with pytest.raises(InputError, match="would replace the map"):
        plan([tmp_path], out, [], out / "van" / "map")


def test_a_result_is_due_again_when_anything_behind_it_changes(tmp_path, out):
    part, _, sheet = files(tmp_path, "bag/a_0.mcap", "bag/metadata.yaml", "site/sheet")

    def is_done(*options):
        (job,) = plan([tmp_path / "bag" / "metadata.yaml"], out, options, sheet.parent)
        done = job.finished()
        files(job.folder, "map/part")
        job.sign(Outcome())
        return done is not None

    assert not is_done() and is_done()
    for change in (
        lambda: part.write_bytes(b"more scans"),
        lambda: os.utime(part, (1, 1)),
        lambda: files(tmp_path, "bag/a_1.mcap"),
        lambda: sheet.write_bytes(b""),
        lambda: next(out.glob("*/map/part")).write_bytes(b"cut"),
    ):
        change()
        assert not is_done() and is_done()
    assert not is_done("--set=max_range=9") and is_done("--set=max_range=9")


@pytest.mark.parametrize(
    ("ending", "attempts", "cause"),
    [
        ("os.kill(os.getpid(), 9)", 2, "check the free memory"),
        ("raise MemoryError", 1, "it ended with 'MemoryError'; see "),
    ],
)
def test_a_crash_is_an_outcome(tmp_path, out, monkeypatch, ending, attempts, cause):
    (tmp_path / "crash.py").write_text(f"import os\nos.mkdir(f'try{{os.getpid()}}')\n{ending}")
    monkeypatch.chdir(tmp_path)
    outcome = carry_out(Job(tmp_path, out / "drive", (), "", 0), "crash", lambda: True)
    assert cause in outcome.error and len(list(tmp_path.glob("try*"))) == attempts


def test_a_worker_without_the_shared_file_system_says_so(tmp_path):
    job = Job(tmp_path, tmp_path / "elsewhere" / "drive", (), "", 0)
    assert "shared file system" in carry_out(job, "unused", lambda: True).error


def test_the_worst_come_first_and_all_runs_of_a_recording_count(out):
    good = {"scans_read": 9, "scans_registered": 9, "odometry_ms_mean": 2.0, "warnings": []}
    cases = {
        "fine": [{}],
        "-tunnel": [{"scans_degenerate": 1}],
        "@few": [{"warnings": ["+w"], "scans_poor": 1}],
        "many\n\x1b": [{"warnings": ["<b>w</b>"], "scans_poor": 5}],
        "lost": [{}, {"scans_lost": 1, "odometry_ms_mean": 4.0}],
        "pieces": [{"pieces_apart": [{}]}],
        "astray": [{"mode": "localization"}],
    }
    jobs = [Job(Path("/", name), out / str(n), (), "", 0) for n, name in enumerate([*cases, "due"])]
    outcomes = {
        job: Outcome(runs={f"{job.folder.name}/{n}": good | run for n, run in enumerate(runs)})
        for job, runs in zip(jobs, cases.values(), strict=False)
    }
    write_index(out, worst_first(jobs, outcomes))
    rows = list(csv.DictReader((out / "index.csv").read_text("utf-8").splitlines()))
    order = ["due", "astray", "pieces", "lost", "many\ufffd\ufffd", "'@few", "'-tunnel", "fine"]
    assert [row["recording"] for row in rows] == order and rows[5]["warnings"] == "'+w"
    assert [rows[3][key] for key in ("runs", "scans_read", "odometry_ms_mean")] == [
        "2",
        "18",
        "3.0",
    ]
    page = (out / "index.html").read_text("utf-8")
    assert "&lt;b&gt;w" in page and '<a href="./4/1/report.html">Run 2</a>' in page
