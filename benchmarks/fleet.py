"""`ct-icp batch` with two workers against one, and what an hour of recording costs."""

import json
import os
import resource
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.processes import read_into_cache
from benchmarks.table import Job, Options, Row, Table
from ct_icp_core.simulation import make_simulation

_SCENE = "town"
_COPIES = 2
_LEAST_GAIN = 1.7
_FLEET_HOURS = 100 * 8
"""A day of a hundred vehicles."""


@dataclass(frozen=True, eq=False)
class _Batches(Job):
    bag: Path | None
    """Without one, a drive is simulated."""
    seed: int
    duration: float | None

    @property
    def all_cores(self) -> bool:
        return True

    @property
    def cost(self) -> float:
        return 120.0

    def __call__(self) -> list[Row]:
        with TemporaryDirectory() as name:
            folder = Path(name)
            inputs = self._copies(folder)
            one, two = (_measure(inputs, folder / f"out{count}", count) for count in (1, 2))
        gain = one["Wall time (s)"] / two["Wall time (s)"]
        drive = {"Recordings": f"{_COPIES} x {'kit' if self.bag else _SCENE}"}
        verdict = {"Times as fast": gain, f"At least {_LEAST_GAIN}": gain >= _LEAST_GAIN}
        return [{**drive, **one}, {**drive, **two, **verdict}]

    def _copies(self, folder: Path) -> list[Path]:
        bag = self.bag or folder / "bag"
        if not self.bag:
            make_simulation(_SCENE, self.seed, duration=self.duration).write_bag(folder)
        copies = [folder / f"copy{number}" for number in range(_COPIES)]
        for copy in copies:
            copy.mkdir()
        for file in read_into_cache(bag):
            for copy in copies:
                (copy / file.name).symlink_to(file)
        return copies


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _measure(inputs: list[Path], out: Path, workers: int) -> dict[str, float]:
    """The whole command, from its start, on as many cores as it has workers."""
    cores = sorted(os.sched_getaffinity(0))[:workers]
    command = [sys.executable, "-m", "ct_icp_core.cli", "batch", *map(str, inputs)]
    started, used = perf_counter(), _processor_seconds()
    subprocess.run(
        [*command, f"--out={out}", f"--workers={workers}"],
        check=True,
        stdout=sys.stderr,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    )
    seconds, used = perf_counter() - started, _processor_seconds() - used
    summaries = [json.loads(file.read_bytes()) for file in out.glob("*/summary.json")]
    hours = sum(summary["duration_s"] for summary in summaries) / 3600
    written = sum(file.stat().st_size for file in out.rglob("*") if file.is_file())
    return {
        "Workers": workers,
        "Wall time (s)": seconds,
        "Core-hours per recorded hour": used / 3600 / hours,
        "Results per recorded hour (GB)": written / 1e9 / hours,
        f"Estimate for {_FLEET_HOURS} hours (core-hours)": _FLEET_HOURS * used / 3600 / hours,
    }


def fleet(options: Options) -> Table:
    bag = options.kit if options.choose(["kit"]) else None
    if len(os.sched_getaffinity(0)) < 2 or not (bag or options.choose([_SCENE])):
        return Table({})
    return Table({"one worker, then two": _Batches(bag, options.seed, options.duration)})
