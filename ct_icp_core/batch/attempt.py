"""What a worker does with a job: run it in a process of its own.

A recording that crashes the program, or uses up the memory, then takes no worker with it.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from ct_icp_core.batch.job import Job, Outcome

_ATTEMPTS = 2
"""For a process that was killed. One that ended by itself would only do the same again."""
_POLL_SECONDS = 0.5
_LOG_TAIL = 4096
_ONE_CORE = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1"
)


def carry_out(job: Job, program: str, wanted: Callable[[], bool]) -> Outcome:
    """`program` is a module that reads the job from its input, and ends when that is closed."""
    if not job.log.parent.is_dir():
        return Outcome(
            f"the worker cannot see {job.folder.parent}; every worker needs the recordings and "
            "the results on a shared file system, at the same paths"
        )
    for _ in range(_ATTEMPTS):
        status = _run(job, program, wanted)
        if status >= 0:
            break
    if outcome := job.finished():
        return outcome
    if status < 0:
        cause = signal.strsignal(-status)
        return Outcome(f"its process was ended ({cause}) in each attempt; check the free memory")
    cause = last_line(job).removeprefix("ct-icp: error: ")
    return Outcome(cause if status == 2 else f"it ended with '{cause}'; see {job.log}")


def last_line(job: Job) -> str:
    """What the job's run has said last."""
    with suppress(OSError, IndexError), job.log.open("rb") as log:
        log.seek(max(log.seek(0, os.SEEK_END) - _LOG_TAIL, 0))
        return log.read().decode(errors="replace").strip().splitlines()[-1]
    return ""


def _run(job: Job, program: str, wanted: Callable[[], bool]) -> int:
    environment = _ONE_CORE | dict(os.environ)
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask's, which slows every large array.
    with (
        job.log.open("wb") as log,
        subprocess.Popen(
            [sys.executable, "-m", program],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            bufsize=0,
            env=environment,
            start_new_session=True,  # Ctrl-C is the batch's to handle.
        ) as process,
    ):
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.write(pickle.dumps(job))
        while wanted():
            with suppress(subprocess.TimeoutExpired):
                return process.wait(_POLL_SECONDS)
    return 1
