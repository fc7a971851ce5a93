"""`ct-icp run` on two cores, with all its outputs, beside the first release."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.processes import read_into_cache
from benchmarks.release import FIRST, THIS, environments
from benchmarks.table import Job, Options, Row, Table

_ROUNDS = 3
_MOST_SHARE, _MOST_MEGABYTES = 0.6, 500
_WALL, _PEAK = "Wall time (s)", "Peak memory (MB)"


@dataclass(frozen=True, eq=False)
class _Runs(Job):
    bag: Path
    releases: tuple[str, ...]

    @property
    def all_cores(self) -> bool:
        return True

    @property
    def cost(self) -> float:
        return 30.0 * _ROUNDS * len(self.releases)

    def __call__(self) -> list[Row]:
        read_into_cache(self.bag)
        known = environments()
        rounds = [
            {name: _measure(self.bag, known[name]) for name in self.releases}
            for _ in range(_ROUNDS)
        ]
        rows = {name: _typical([each[name] for each in rounds]) for name in self.releases}
        ours: dict[str, object] = {}
        if FIRST in rows:
            share = rows[THIS][_WALL] / rows[FIRST][_WALL]
            ours = {f"Time, of {FIRST}'s": share, f"At most {_MOST_SHARE}": share <= _MOST_SHARE}
        ours[f"At most {_MOST_MEGABYTES} MB"] = rows[THIS][_PEAK] <= _MOST_MEGABYTES
        return [{"Release": n, **row, **(ours if n == THIS else {})} for n, row in rows.items()]


def _typical(runs: list[dict[str, float]]) -> dict[str, float]:
    return {key: (max if key == _PEAK else median)(run[key] for run in runs) for key in runs[0]}


def _measure(bag: Path, environment: dict[str, str]) -> dict[str, float]:
    """The whole command, from its start."""
    cores = sorted(os.sched_getaffinity(0))[:2]
    command = [sys.executable, "-m", "ct_icp_core.cli", "run", str(bag), "--out=out"]
    with TemporaryDirectory() as folder:
        started = perf_counter()
        with subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdout=sys.stderr,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = perf_counter() - started
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
        summary = json.loads(Path(folder, "out", "summary.json").read_bytes())
    return {
        "Loops": summary["loops"],
        _WALL: seconds,
        "Processor time (s)": usage.ru_utime + usage.ru_stime,
        _PEAK: usage.ru_maxrss / 1024,
    }


def run(options: Options) -> Table:
    if not (options.kit and options.choose(["kit"])) or len(os.sched_getaffinity(0)) < 2:
        return Table({})
    return Table({"each release in turn": _Runs(options.kit, tuple(environments()))})
