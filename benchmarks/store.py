"""Each finished job's result on disk, with the run that it came from."""

import hashlib
import pickle
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, Literal

from benchmarks.table import Job, Table, hardware
from ct_icp_core.files.atomic import write_atomically

Reuse = Literal["nothing", "peers", "everything"]


@dataclass(frozen=True)
class Run:
    started: datetime
    revision: str
    hardware: str


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(Path(__file__).parents[1]), *arguments]
    return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()


def _this_run() -> Run:
    try:
        revision = f"commit {_git('rev-parse', '--short', 'HEAD')}"
        if _git("status", "--porcelain", "--", "ct_icp_core", "benchmarks"):
            revision += " with changes"
    except (OSError, subprocess.CalledProcessError):
        revision = "no commit"
    return Run(datetime.now(timezone.utc), revision, hardware())


class Store:
    """Without a folder, results last as long as the object."""

    def __init__(self, folder: Path | None = None, reuse: Reuse = "nothing") -> None:
        self._folder, self._reuse = folder, reuse
        self._run = _this_run()
        self._results: dict[str, tuple[Run, Any]] = {}

    def has(self, job: Job) -> bool:
        """Whether this run has measured the job, or may use what an earlier one kept."""
        allowed = self._reuse == "everything" or (self._reuse == "peers" and job.has_peer)
        if job.key not in self._results and allowed and (file := self._file(job)) and file.exists():
            # What an older version of the code kept may no longer load, and is measured again.
            with suppress(pickle.UnpicklingError, EOFError, AttributeError, ImportError):
                self._results[job.key] = pickle.loads(file.read_bytes())
        return job.key in self._results

    def get(self, job: Job) -> Any:
        return self._results[job.key][1] if self.has(job) else None

    def put(self, job: Job, result: Any) -> None:
        self._results[job.key] = self._run, result
        if file := self._file(job):
            write_atomically(file, pickle.dumps(self._results[job.key]))

    def origin(self, table: Table) -> str:
        """The hardware that a table was measured on, and a warning if that took several runs."""
        runs = {self._results[job.key][0] for job in filter(self.has, table.work().values())}
        machines = "; ".join(sorted({run.hardware for run in runs}))
        return machines + "; not one run, so its times compare only roughly" * (len(runs) > 1)

    def _file(self, job: Job) -> Path | None:
        name = hashlib.sha256(job.key.encode()).hexdigest()[:20]
        return self._folder / f"{name}.pickle" if self._folder else None
