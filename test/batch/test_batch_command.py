import csv
import os
import shutil
import socket
import sys

import psutil
import pytest
from commands import ct_icp, summary_in

from ct_icp_core.batch import cluster
from ct_icp_core.batch.running import reserved
from scripts.browser import chromium

MARKUP = "=1+1 <img src=x onerror=alert(1)> #ü&.mcap"
SETTING = ("--set", "max_range=60")


def rows_in(out):
    with (out / "index.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def first(drives, tmp_path_factory):
    """A batch of both drives, a broken recording and a missing one."""
    out, root = tmp_path_factory.mktemp("batch"), next(iter(drives)).parents[1]
    (root / MARKUP).write_bytes(b"no bag")
    inputs = [*drives, root / MARKUP, root / "gone"]
    return out, *ct_icp("batch", *inputs, "--out", out, "--workers", 2, *SETTING)


def test_each_recording_gets_what_run_gives_despite_broken_ones(first, drives, assert_as_run):
    out, status, text, log = first
    assert status == 1 and "2 of 4 recording(s) succeeded" in text
    assert "[4/4]" in log and "van/drive: 16 scans" in log and "Traceback" not in log
    for bag, alone in drives.items():
        assert_as_run(out / f"{bag.parent.name}-drive", alone)
    assert summary_in(out / "van-drive")["settings"]["max_range"] == 60
    assert len(list(out.iterdir())) == 5  # With the index's two files, and the receipts.


def test_the_table_has_the_failures_first_and_no_formula(first):
    broken, gone, *good = rows_in(first[0])
    assert (broken["recording"], broken["verdict"]) == (f"'{MARKUP}", "Failed")
    assert MARKUP in broken["warnings"] and "does not exist" in gone["warnings"]
    assert {row["recording"]: row["scans_registered"] for row in good} == {
        "truck/drive": "10",
        "van/drive": "16",
    }
    assert all((first[0] / row["report"]).is_file() for row in good)


def test_the_page_shows_names_as_text_and_leads_to_each_report(first):
    with chromium() as browser:
        page, complaints = browser.new_page(), []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.goto((first[0] / "index.html").as_uri())
        names = page.locator(".name").all_inner_texts()
        assert names == [MARKUP, "gone", "truck/drive", "van/drive"]
        assert page.inner_text("#verdict") == "2 failed" and not page.locator("img").count()
        widths = page.locator("image").evaluate_all(
            """parts => Promise.all(parts.map(async part => {
                const image = Object.assign(new Image(), {src: part.getAttribute("href")});
                await image.decode();
                return image.naturalWidth;
            }))"""
        )
        assert len(widths) == 2 and min(widths) > 50
        page.click("text=van/drive")
        assert "van/drive" in page.inner_text("#input") and not complaints


def test_a_second_batch_does_only_what_has_changed(first, drives, tmp_path, assert_as_run):
    out = shutil.copytree(first[0], tmp_path / "out")
    van_alone, _ = drives.values()
    before = {file: file.stat().st_mtime_ns for file in out.glob("*/trajectory.tum")}

    def redone():
        assert ct_icp("batch", *drives, "--out", out, *SETTING)[0] == 0
        return [file.parent.name for file in before if file.stat().st_mtime_ns != before[file]]

    assert redone() == [] and [row["runs"] for row in rows_in(out)] == ["1", "1"]
    (out / "van-drive" / "map.pgm").unlink()
    (out / "van-drive" / "run_2").mkdir()
    assert redone() == ["van-drive"]
    assert_as_run(out / "van-drive", van_alone)


def test_the_local_cluster_listens_on_loopback_alone():
    def listening():
        found = psutil.Process().net_connections()
        return {each.laddr for each in found if each.status == psutil.CONN_LISTEN}

    before = listening()
    with cluster.connect(None, 2) as client:
        assert list(client.nthreads().values()) == [1, 1]
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "max_range=far"], "'max_range' cannot be 'far'"),
        (["--profile", "flying"], "unknown profile"),
        (["--mode", "localization"], "needs a saved map"),
        (["--workers", "0"], "--workers"),
        (["--scheduler", "carrier://127.0.0.1:1"], "cannot join a scheduler"),
    ],
)
def test_bad_usage_is_refused_before_any_work(drives, tmp_path, options, cause):
    status, _, log = ct_icp("batch", *drives, "--out", tmp_path, *options)
    assert status == 2 and cause in log and not list(tmp_path.glob("[!.]*"))


def test_a_scheduler_that_does_not_answer_is_named(drives, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, _, log = ct_icp("batch", *drives, "--out", tmp_path, "--scheduler", address)
    assert status == 2 and f"cannot join a scheduler at {address}" in log


def test_two_batches_do_not_share_a_folder(drives, tmp_path):
    with reserved(tmp_path):
        status, _, log = ct_icp("batch", *drives, "--out", tmp_path)
    assert status == 2 and "another batch" in log


def test_without_dask_the_extra_is_named(drives, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    for name in ("cluster", "running"):
        monkeypatch.delitem(sys.modules, f"ct_icp_core.batch.{name}")
        monkeypatch.delattr(f"ct_icp_core.batch.{name}")
    status, _, log = ct_icp("batch", *drives, "--out", tmp_path)
    assert status == 2 and "ct_icp_ros[batch]" in log and not os.listdir(tmp_path)
