"""What a benchmark is, and how its figures reach the manual."""

import platform
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ct_icp_core.files.atomic import write_atomically

Row = Mapping[str, object]

_UNKNOWN_COST = 60.0


@dataclass(frozen=True)
class Options:
    scenes: Sequence[str] | None
    seed: int
    seeds: int | None
    duration: float | None
    peer_limit: float
    kitti: Path | None
    kit: Path | None
    motions: Path | None = None
    nclt: Path | None = None
    balm: Path | None = None
    kitti_imu: Path | None = None
    """Bags, each with a truth.tum beside it."""
    pictures: Path | None = field(default=None, repr=False)
    """The folder for plots. Without one, none is drawn."""
    scans: Path | None = field(default=None, repr=False)
    """The folder in which jobs share simulated scans."""

    def choose(self, scenes: Iterable[str]) -> list[str]:
        return [scene for scene in scenes if self.scenes is None or scene in self.scenes]


def markdown(rows: Iterable[Row]) -> str:
    """The columns are the rows' keys, in the order that they first appear."""
    rows = list(rows)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[cell(row.get(column)) for column in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
    return "" if value is None else str(value)


def all_rows(results: list[list[Row]]) -> str:
    return markdown(row for rows in results for row in rows)


class Job(ABC):
    """One measurement. Jobs with the same key are one job, whichever tables ask for it."""

    @abstractmethod
    def __call__(self) -> Any: ...

    @property
    def key(self) -> str:
        return repr(self)

    @property
    def cost(self) -> float:
        """Rough seconds of one core, by which jobs are put in order."""
        return _UNKNOWN_COST

    @property
    def all_cores(self) -> bool:
        return False

    @property
    def has_peer(self) -> bool:
        """Whether its result may be kept when only ours is measured again."""
        return False

    @property
    def optional(self) -> bool:
        """No target needs it, so it runs last, and is left out if time is short."""
        return False

    @property
    def needs_fresh_process(self) -> bool:
        return True

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and self.key == other.key


class Call(Job):
    """A function, or a partial one."""

    def __init__(self, function: Callable[[], Any], cost: float = _UNKNOWN_COST) -> None:
        self._call, self._cost = partial(function), cost

    @property
    def cost(self) -> float:
        return self._cost

    def __call__(self) -> Any:
        return self._call()

    @property
    def key(self) -> str:
        call = self._call
        return f"{call.func.__module__}.{call.func.__qualname__}{call.args}{call.keywords}"


@dataclass(frozen=True)
class Table:
    jobs: dict[str, Callable[[], Any]]
    """By label: `Job`s or partial functions. With none, the table is skipped."""
    render: Callable[[list[Any]], str] = all_rows
    """Turns the jobs' results, in order, into Markdown."""
    allows_gaps: bool = False
    """`render` takes None for a job that failed or was not run."""

    def work(self) -> dict[str, Job]:
        return {name: job if isinstance(job, Job) else Call(job) for name, job in self.jobs.items()}


def mean(values: Sequence[float]) -> float | None:
    return sum(values) / len(values) if values else None


def hardware() -> str:
    model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    return f"{model[1] if model else platform.machine()}, Python {platform.python_version()}"


def publish(document: Path, name: str, text: str) -> None:
    """Replace what stands between the table's markers, or add the table at the end."""
    block = f"<!-- table:{name} -->\n{text}\n<!-- /table -->"
    old = document.read_text() if document.exists() else ""
    # A block never reaches into the next one, even if its closing marker was lost.
    marked = re.compile(rf"<!-- table:{name} -->((?!<!-- table:).)*?<!-- /table -->", re.DOTALL)
    new, found = marked.subn(lambda _: block, old)
    write_atomically(document, (new if found else f"{old}\n{block}\n").encode())
