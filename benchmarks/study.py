"""A table made of races, with the targets that its figures are held to."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from benchmarks.race import Outcome, Race
from benchmarks.table import Options, Row, Table, cell, markdown

Results = Mapping[Race, Outcome]
"""A race that failed, or was not run, is absent."""
NOT_MEASURED = "not measured"


@dataclass(frozen=True)
class Target:
    text: str
    figures: Mapping[str, float | None]
    """By case. None was not measured, and infinity stands for a run of ours that broke off."""
    most: float | None = None
    least: float | None = None

    def row(self) -> Row:
        known = {case: value for case, value in self.figures.items() if value is not None}
        failed = [case for case, value in known.items() if not self._met(value)]
        missing = [case for case in self.figures if case not in known]
        verdict = f"FAIL: {', '.join(failed)}" if failed else "pass" if known else NOT_MEASURED
        if known and missing:
            verdict += f"; {NOT_MEASURED}: {', '.join(missing)}"
        worst = (min if self.most is None else max)(known, key=known.__getitem__, default=None)
        return {
            "Target": self.text,
            "Met in": f"{len(known) - len(failed)} of {len(self.figures)}",
            "Worst": worst and f"{cell(known[worst])} ({worst})",
            "Verdict": verdict,
        }

    def _met(self, value: float) -> bool:
        return (self.most is None or value <= self.most) and (
            self.least is None or value >= self.least
        )


class Study(ABC):
    def __init__(self, options: Options) -> None:
        self.options = options

    @abstractmethod
    def races(self) -> Iterable[Race]: ...

    @abstractmethod
    def text(self, results: Results) -> str: ...

    def targets(self, results: Results) -> list[Target]:
        return []

    @classmethod
    def table(cls, options: Options) -> Table:
        study = cls(options)
        return _table(study.races(), study.text)


def _table(races: Iterable[Race], text: Callable[[Results], str]) -> Table:
    unique = list(dict.fromkeys(races))

    def render(outcomes: list[Any]) -> str:
        return text({race: got for race, got in zip(unique, outcomes, strict=True) if got})

    jobs: dict[str, Callable[[], Any]] = {}
    for race in unique:
        jobs[f"{race.label} ({len(jobs)})" if race.label in jobs else race.label] = race
    return Table(jobs, render, allows_gaps=True)


def verdict_table(kinds: Sequence[type[Study]], options: Options) -> Table:
    """Every target of the studies, judged on the same races as their own tables."""
    studies = [kind(options) for kind in kinds]
    return _table(
        (race for study in studies for race in study.races()),
        lambda results: markdown(
            target.row() for study in studies for target in study.targets(results)
        ),
    )
