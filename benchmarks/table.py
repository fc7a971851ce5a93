"""What a benchmark is, and how its figures reach the manual."""

import platform
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Row = Mapping[str, object]


@dataclass(frozen=True)
class Options:
    scenes: Sequence[str] | None
    seed: int
    seeds: int | None
    duration: float | None
    peer_limit: float
    kitti: Path | None
    kit: Path | None

    def choose(self, scenes: Iterable[str]) -> list[str]:
        return [scene for scene in scenes if self.scenes is None or scene in self.scenes]


def markdown(rows: Iterable[Row]) -> str:
    """The columns are the rows' keys, in the order that they first appear."""
    rows = list(rows)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[_cell(row.get(column)) for column in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
    return "" if value is None else str(value)


def all_rows(results: list[list[Row]]) -> str:
    return markdown(row for rows in results for row in rows)


@dataclass(frozen=True)
class Table:
    jobs: dict[str, Callable[[], Any]]
    """By label. Each runs in a process of its own. With none, the table is skipped."""
    render: Callable[[list[Any]], str] = all_rows
    """Turns the jobs' results, in order, into Markdown."""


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
    document.write_text(new if found else f"{old}\n{block}\n")
