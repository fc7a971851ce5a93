"""A real `dask scheduler` with two `dask worker`s, all on loopback."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError, ValueError, psutil.NoSuchProcess):
            if found := condition():
                return found
        time.sleep(0.02)
    pytest.fail(f"waited in vain for {condition}")


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def start():
    with ExitStack() as stack:

        def start(*arguments, **options):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = stack.enter_context(psutil.Popen(command, **options))
            stack.callback(lambda: has_ended(process) or process.kill())
            return process

        yield start


def test_a_killed_worker_spoils_nothing(start, drives, tmp_path, assert_as_run):
    card, out = tmp_path / "scheduler.json", tmp_path / "out"
    start("dask", "scheduler", "--port", 0, "--scheduler-file", card, *LOOPBACK)
    address = wait_for(lambda: json.loads(card.read_text()))["address"]
    options = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path, *LOOPBACK)
    workers = [start("dask", "worker", address, *options) for _ in range(2)]
    options = ("--out", out, "--scheduler", address, "--set", "max_range=60")
    batch = start("ct_icp_core.cli", "batch", *drives, *options)

    def writing():
        """A worker, and its run, once that has written some poses but not its summary."""
        for folder in (file.parent for file in out.glob("*/odometry.tum")):
            log = str(out / ".batch" / f"{folder.name}.log")
            for worker in workers:
                for run in worker.children():
                    if log in (file.path for file in run.open_files()):
                        return worker, run, folder

    worker, run, folder = wait_for(writing)
    worker.kill()
    wait_for(lambda: has_ended(run))
    assert not (folder / "report.html").exists()

    assert batch.wait(120) == 0
    for bag, alone in drives.items():
        assert_as_run(out / f"{bag.parent.name}-drive", alone)


def test_an_interrupted_batch_ends_its_runs_and_leaves_an_index(start, drives, tmp_path):
    options = ("--out", tmp_path, "--workers", 1)
    batch = start("ct_icp_core.cli", "batch", *drives, *options, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: list(tmp_path.glob(".batch/*.log")))
    runs = wait_for(batch.children)
    batch.terminate()
    log = batch.communicate(timeout=60)[1]
    assert batch.returncode == 1 and "Interrupted" in log and "Traceback" not in log
    wait_for(lambda: all(map(has_ended, runs)))
    assert (tmp_path / "index.csv").read_text().count("Not done") == 2
    assert not list(tmp_path.glob("*/report.html"))
