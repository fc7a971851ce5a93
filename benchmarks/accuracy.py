"""Ours beside every peer, on every drive."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks import plots
from benchmarks.drives import NAMES, Drive, absence, drives
from benchmarks.entrant import OUR_SLAM, OURS, PEERS, Entrant, Pass
from benchmarks.race import Race, with_peer
from benchmarks.study import NOT_MEASURED, Results, Study, Target
from benchmarks.table import Row, cell, markdown, mean
from ct_icp_core.evaluation import Score, evaluate
from ct_icp_core.geometry import inverse

# The last scan's position in the first scan's frame, as the data set's authors give it.
_KIT_END = np.array([-2.092, -0.098, -0.008])


@dataclass(frozen=True)
class Entry:
    """One system on one drive."""

    run: Pass
    score: Score | None = None
    until_stopped: Score | None = None

    @property
    def measured(self) -> bool:
        return self.run.stopped != NOT_MEASURED

    def accuracy(self) -> Row:
        if not self.score:
            so_far = self.until_stopped and f"{cell(self.until_stopped.ate)} until then"
            return {"RTE (%)": self.run.stopped, "ATE (m)": so_far}
        return {"RTE (%)": self.score.rte, "ATE (m)": self.score.ate}

    def errors(self) -> str:
        """The RTE, if the path is long enough, and the ATE."""
        if not self.score:
            return ""
        rte = "" if self.score.rte is None else f"{cell(self.score.rte)}% / "
        return f"{rte}{cell(self.score.ate)} m"

    def costs(self) -> Row:
        run = self.run
        return {"Mean (ms)": run.mean_ms, "p99 (ms)": run.p99_ms, "Peak (MB)": run.peak_megabytes}

    def error(self) -> float:
        """The RTE, or the ATE of a path that is too short for one."""
        if not self.score:
            return np.inf
        return self.score.ate if self.score.rte is None else self.score.rte


def entry(race: Race, results: Results, beside: Race | None = None, index: int = -1) -> Entry:
    """One of the race's entrants. A kept result counts only if it is of the same scans."""
    outcome, ours = results.get(race), results.get(beside or Race(race.drive))
    if not outcome or (ours and ours.fingerprint != outcome.fingerprint):
        return Entry(Pass(stopped=NOT_MEASURED))
    run = outcome.passes[index]
    if run.until_stopped and outcome.truth:
        return Entry(run, None, evaluate(run.until_stopped, outcome.truth))
    return Entry(run, outcome.score(index))


class _Comparison(Study):
    names: tuple[str, ...]

    def _field(self, drive: Drive) -> dict[str, Race]:
        return {OURS: Race(drive)} | {peer: with_peer(drive, peer, self.options) for peer in PEERS}

    def races(self) -> Iterator[Race]:
        for drive in drives(self.names, self.options):
            yield from self._field(drive).values()

    def _entries(self, results: Results) -> dict[str, dict[str, Entry]]:
        """By drive and system, without the optional races that were left out."""
        return {
            drive.name: {
                name: entry(race, results)
                for name, race in self._field(drive).items()
                if race in results or not race.optional
            }
            for drive in drives(self.names, self.options)
        }

    def _left_out(self, results: Results) -> str:
        absent: dict[str, list[str]] = {}
        for race in self.races():
            if race.optional and race not in results:
                absent.setdefault(race.entrants[-1].system, []).append(f"`{race.drive.name}`")
        return "".join(f"\n\n{peer} was not run on {', '.join(on)}." for peer, on in absent.items())


class Scenes(_Comparison):
    names = tuple(name for name in NAMES if name != "kit")

    def text(self, results: Results) -> str:
        entries, rows = self._entries(results), []
        for drive, field in entries.items():
            ours = field[OURS]
            size = (
                f", {len(ours.run.seconds)} scans, {ours.score.length:.0f} m" if ours.score else ""
            )
            for system, one in field.items():
                title = f"**{drive}**{size}" if system == OURS else None
                rows.append({"Drive": title, "System": system, **one.accuracy(), **one.costs()})
        reasons = {name: absence(name, self.options) for name in self.options.choose(self.names)}
        skipped = "".join(f"\n\nSkipped `{name}`: {why}." for name, why in reasons.items() if why)
        errors = {
            drive: {name: one.score.rte if one.score else None for name, one in field.items()}
            for drive, field in entries.items()
        }
        notes = skipped + self._left_out(results)
        return markdown(rows) + notes + plots.errors(errors, self.options.pictures)

    def targets(self, results: Results) -> list[Target]:
        against: dict[str, float | None] = dict.fromkeys(self.options.choose(self.names))
        errors = against.copy()
        for drive, field in self._entries(results).items():
            ours, *peers = field.values()
            if not ours.measured:
                continue
            if all(peer.measured for peer in peers):
                best = min(peer.error() for peer in peers)
                against[drive] = ours.error() / best if ours.score else np.inf
            errors[drive] = ours.error()
            if ours.score and ours.score.rte is None:
                del errors[drive]
        return [
            Target("RTE over the best peer's is at most 1 (ATE under 100 m)", against, most=1.0),
            Target("RTE is under 1%", errors, most=1.0),
            Target("RTE in the town is at most 0.05%", {"town": errors.get("town")}, most=0.05),
        ]


def end_error(run: Pass) -> float:
    if not run.trajectory:
        return np.inf
    end = inverse(run.trajectory.poses[0]) @ run.trajectory.poses[-1]
    return float(np.linalg.norm(end[:3, 3] - _KIT_END))


class Kit(_Comparison):
    names = ("kit",)

    def _field(self, drive: Drive) -> dict[str, Race]:
        field = super()._field(drive)
        return {OURS: field[OURS], OUR_SLAM: Race(drive, (Entrant(OUR_SLAM),))} | field

    def text(self, results: Results) -> str:
        return markdown(
            {
                "System": system,
                "Last pose's error (m)": one.run.stopped or end_error(one.run),
                **one.costs(),
                "Scans tracked": (tracked := one.run.details.get("tracked"))
                and f"{tracked} of {len(one.run.seconds)}",
                "Loops": one.run.details.get("loops"),
                "s per submap": mean(one.run.details.get("closure_seconds", [])),
            }
            for system, one in self._entries(results)["kit"].items()
        ) + self._left_out(results)

    def targets(self, results: Results) -> list[Target]:
        field = self._entries(results).get("kit", {})
        errors = {name: end_error(one.run) for name, one in field.items() if one.measured}
        return [
            Target(f"The KIT drive ends within {most} m {how}", {"kit": errors.get(name)}, most)
            for name, most, how in ((OURS, 1.5, "without loops"), (OUR_SLAM, 0.15, "with loops"))
        ]
