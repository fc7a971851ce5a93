"""Telling how far a batch has come: a line for each recording, and bars on a terminal."""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from ct_icp_core.batch.attempt import last_line
from ct_icp_core.batch.job import Job, Outcome
from ct_icp_core.batch.rows import Row, short_names

_MOST_BARS = 16
_PATIENCE_SECONDS = 3.0


class Display:
    def __init__(self, jobs: Sequence[Job], done: int) -> None:
        self._names, self._done = short_names(jobs), done
        self._console = Console(
            stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True
        )
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[state]}", markup=False),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=2,
        )
        self._all = self._bars.add_task("Recordings", total=len(jobs), state="")
        self._running: dict[Job, TaskID] = {}
        self._staffed: float | None = monotonic()

    def shown(self) -> AbstractContextManager[object]:
        return self._bars if self._console.is_terminal else nullcontext()

    def watch(self, running: Sequence[Job], threads: int) -> None:
        if threads:
            self._staffed = monotonic()
        elif self._staffed and monotonic() - self._staffed > _PATIENCE_SECONDS:
            self._staffed = None
            self._console.print("Waiting for a worker; start one with 'dask worker ADDRESS'")
        if not self._console.is_terminal:
            return
        self._bars.update(self._all, completed=self._done, state=self._count)
        for job in running[:_MOST_BARS]:
            if job not in self._running:
                self._running[job] = self._bars.add_task(self._names[job], total=None, state="")
            if said := re.match(r"(\d+) of (\d+) scans", last_line(job)):
                done, total = map(int, said.groups())
                self._bars.update(self._running[job], completed=done, total=total, state=said[0])

    def ended(self, job: Job, outcome: Outcome) -> None:
        self._done += 1
        if job in self._running:
            self._bars.remove_task(self._running.pop(job))
        row = Row(self._names[job], job, outcome)
        if outcome.error:
            news = f"failed: {row.warnings[0]}"
        else:
            news = (
                f"{row.total('scans_registered')} scans over {row.total('path_length_m'):.1f} m, "
                f"{row.total('loops')} loop(s), {row.verdict.lower()}"
            )
        self._console.print(f"[{self._count}] {row.name}: {news}")

    @property
    def _count(self) -> str:
        return f"{self._done}/{len(self._names)}"
