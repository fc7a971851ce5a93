"""A batch from start to end: skip what is done, hand out the rest, and keep the index current."""

import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from time import monotonic

from ct_icp_core.batch import cluster
from ct_icp_core.batch.index import write_index
from ct_icp_core.batch.job import BOOKS, Job, Outcome
from ct_icp_core.batch.progress import Display
from ct_icp_core.batch.rows import worst_first
from ct_icp_core.errors import InputError
from ct_icp_core.files.atomic import prepare_folder, writing

_INDEX_SECONDS = 10.0


@contextmanager
def reserved(out: Path) -> Iterator[Path]:
    """The folder by its real path, for this batch alone."""
    out = prepare_folder(out).resolve()
    with writing(out):
        lock = (prepare_folder(out / BOOKS) / ".lock").open("ab")
    with lock:
        with suppress(OSError):  # Some shared file systems have no locks.
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"another batch is writing into {out}; wait for it, or choose another folder"
                ) from None
        yield out


class Batch:
    def __init__(self, jobs: Sequence[Job], out: Path) -> None:
        self.jobs, self._out = jobs, out
        self.outcomes = {job: outcome for job in jobs if (outcome := job.finished())}
        self.unchanged = len(self.outcomes)
        self._indexed = monotonic()

    def run(self, program: str, workers: int | None, scheduler: str | None) -> None:
        """`program` is the module that does one job. The index is written even if interrupted."""
        display = Display(self.jobs, self.unchanged)
        due = []
        for job in self.jobs:
            if not os.path.exists(job.source):  # Its disk may be away, so its results stay.
                self._take(job, Outcome(f"{job.source} does not exist; check the path"), display)
            elif job not in self.outcomes:
                due.append(job)
        if not due:
            self._write_index()
            return
        local = min(workers or cluster.default_workers(), len(due))
        with cluster.connect(scheduler, local) as client, display.shown():
            for job in due:
                job.claim()
                job.log.unlink(missing_ok=True)
            self._write_index()
            try:
                with closing(
                    cluster.dispatch(client, due, program, workers, display.watch)
                ) as ends:
                    for job, outcome in ends:
                        self._take(job, outcome, display)
            finally:
                self._write_index()

    def _take(self, job: Job, outcome: Outcome, display: Display) -> None:
        self.outcomes[job] = outcome
        display.ended(job, outcome)
        if monotonic() - self._indexed > _INDEX_SECONDS:
            self._write_index()

    def _write_index(self) -> None:
        write_index(self._out, worst_first(self.jobs, self.outcomes))
        self._indexed = monotonic()
