"""The process in which a batch's worker runs one recording. The job comes on standard input."""

import fcntl
import os
import pickle
import shutil
import sys
from contextlib import suppress
from threading import Thread

from ct_icp_core.batch.job import Job
from ct_icp_core.cli import main


def _end_with_worker() -> None:
    """The input closes when the worker dies, or no longer wants the result."""
    os.read(0, 1)
    os._exit(1)


def _run(job: Job) -> None:
    from ct_icp_core.batch.collecting import collect

    if job.folder.is_dir():  # Nothing of an earlier or a broken-off run may pass for this one's.
        shutil.rmtree(job.folder)
    try:
        main(["run", str(job.source), "--out", str(job.folder), *job.options])
    except SystemExit as end:
        if end.code:
            with suppress(OSError):
                job.folder.rmdir()
            raise
    job.sign(collect(job.folder))


if __name__ == "__main__":
    given = pickle.load(sys.stdin.buffer)
    Thread(target=_end_with_worker, daemon=True).start()
    with given.lock.open("ab") as lock:
        # A worker that the scheduler has given up for dead may still be at work on this job.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not given.finished():
            _run(given)
