"""Runs each job in a fresh process on a core of its own."""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from queue import SimpleQueue
from typing import Any

from benchmarks.table import Table


def _run_pinned(job: Callable[[], Any], cores: "SimpleQueue[int]") -> Any:
    core = cores.get()
    try:
        # This pins the calling thread, and the child inherits that before any library sizes a pool.
        os.sched_setaffinity(0, {core})
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            return process.submit(job).result()
    finally:
        cores.put(core)


def run(tables: dict[str, Table], parallel: int) -> Iterator[tuple[str, str | None]]:
    """Each table's name and Markdown as soon as it is complete, or None if a job of it failed."""
    cores: SimpleQueue[int] = SimpleQueue()
    for core in sorted(os.sched_getaffinity(0)):
        cores.put(core)
    results: dict[str, dict[str, Any]] = {name: {} for name in tables}
    start = time.monotonic()
    pool = ThreadPoolExecutor(min(parallel, cores.qsize()))
    try:
        jobs = {
            pool.submit(_run_pinned, job, cores): (name, label)
            for name, table in tables.items()
            for label, job in table.jobs.items()
        }
        for count, future in enumerate(as_completed(jobs), 1):
            name, label = jobs[future]
            error = future.exception()
            outcome = f"failed: {error!r}" if error else "done"
            progress = f"[{count}/{len(jobs)}, {time.monotonic() - start:.0f} s]"
            print(progress, f"{name}, {label}: {outcome}", file=sys.stderr, flush=True)
            results[name][label] = None if error else future.result()
            if len(results[name]) == len(tables[name].jobs):
                ordered = [results[name][label] for label in tables[name].jobs]
                yield name, None if None in ordered else tables[name].render(ordered)
    finally:
        pool.shutdown(cancel_futures=True)
