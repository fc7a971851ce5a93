"""Runs each job once, in a process on a core of its own."""

import math
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from queue import SimpleQueue
from time import monotonic
from typing import Any

from benchmarks.processes import fresh_process
from benchmarks.schedule import duration, in_order
from benchmarks.store import Store
from benchmarks.table import Job, Table


class _Place:
    """Some cores, with a process that keeps its imports from one job to the next."""

    def __init__(self, cores: set[int]) -> None:
        self._cores = cores
        self._process: ProcessPoolExecutor | None = None

    def run(self, job: Job) -> Any:
        # This pins the calling thread, and a child inherits that before any library sizes a pool.
        os.sched_setaffinity(0, self._cores)
        if job.needs_fresh_process:
            self.clear()
        self._process = self._process or fresh_process()
        try:
            return self._process.submit(job).result()
        except BaseException:
            self.clear()
            raise

    def clear(self) -> None:
        if self._process:
            self._process.shutdown()
        self._process = None


def _finish(
    jobs: list[Job], core_sets: list[set[int]], store: Store, deadline: float
) -> Iterator[tuple[Job, "Future[float | None]"]]:
    """Each future gives the seconds that its job took, or None if it was left out."""
    places = [_Place(cores) for cores in core_sets]
    free: SimpleQueue[_Place] = SimpleQueue()
    for place in places:
        free.put(place)

    def measure(job: Job) -> float | None:
        start = monotonic()
        if start + job.cost > deadline:
            return None
        place = free.get()
        try:
            store.put(job, place.run(job))
        finally:
            free.put(place)
        return monotonic() - start

    pool = ThreadPoolExecutor(len(places))
    try:
        futures = {pool.submit(measure, job): job for job in jobs}
        yield from ((futures[future], future) for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)
        for place in places:
            place.clear()


def _outcome(job: Job, future: "Future[float | None]") -> str:
    if error := future.exception():
        traceback.print_exception(error)
        return f"FAILED: {error!r}"
    if (seconds := future.result()) is None:
        return "left out, for lack of time"
    return f"{seconds:.0f} s (expected {job.cost:.0f})"


def _measure(labels: dict[Job, str], parallel: int, store: Store, limit: float) -> Iterator[Job]:
    cores, start = os.sched_getaffinity(0), monotonic()
    single, left = [{core} for core in sorted(cores)[:parallel]], in_order(labels, parallel)
    for all_cores, core_sets in ((True, [cores]), (False, single)):
        jobs = [job for job in left if job.all_cores == all_cores]
        for job, future in _finish(jobs, core_sets, store, start + limit):
            left.remove(job)
            needed = duration((job for job in left if not job.optional), len(single))
            progress = (
                f"[{len(labels) - len(left)}/{len(labels)}, {(monotonic() - start) / 60:.1f} min, "
                f"{needed / 60:.0f} more needed]"
            )
            print(progress, f"{labels[job]}: {_outcome(job, future)}", file=sys.stderr, flush=True)
            yield job


def render(table: Table, store: Store) -> str | None:
    """None if results that the table needs are missing, or if it cannot be drawn."""
    jobs = table.work().values()
    if not (any if table.allows_gaps else all)(map(store.has, jobs)):
        return None
    try:
        return table.render([store.get(job) for job in jobs])
    except Exception:  # The other tables' jobs must go on.
        traceback.print_exc()
        return None


def due(
    tables: Iterable[tuple[str, Table]], store: Store, peers: bool = True, ours: bool = True
) -> dict[Job, str]:
    """The jobs that are yet to be measured, with their labels. Tables share equal jobs."""
    labels: dict[Job, str] = {}
    for name, table in tables:
        for label, job in table.work().items():
            if (peers if job.has_peer else ours) and not store.has(job):
                labels.setdefault(job, f"{name}, {label}")
    return labels


def run(
    tables: dict[str, Table],
    parallel: int,
    store: Store | None = None,
    peers: bool = True,
    seconds: float = math.inf,
    ours: bool = True,
) -> Iterator[tuple[str, str | None]]:
    """Each table's name and Markdown, as soon as its jobs have ended.

    A job that would end later than `seconds` after the start is left out.
    """
    store = store or Store()
    labels = due(tables.items(), store, peers, ours)
    waiting = {name: labels.keys() & table.work().values() for name, table in tables.items()}
    yield from ((name, render(tables[name], store)) for name in tables if not waiting[name])
    for job in _measure(labels, parallel, store, seconds):
        for name, jobs in waiting.items():
            if jobs == {job}:
                yield name, render(tables[name], store)
            jobs.discard(job)
