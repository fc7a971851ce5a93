"""Time per scan: beside kiss-icp, against the number of points, and by part."""

import cProfile
import os
import pstats
import re
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks import plots
from benchmarks.drives import DENSE, Drive, drives
from benchmarks.entrant import Entrant
from benchmarks.race import Outcome, Race, with_peer
from benchmarks.study import NOT_MEASURED, Results, Study, Target
from benchmarks.table import Call, Options, Row, Table, markdown
from ct_icp_core import Odometry

_ALL_CORES_SECONDS = 10.0
_THREADS_SECONDS, _LEAST_GAIN = 40.0, 1.3
_SENSORS = ((16, 512), (32, 1024), (64, 2048), (128, 2048))
_POINTS_SECONDS = 6.0
_LEAST_SHARE = 0.01
_SHARES = {0.03: ("kitti", "town"), 0.04: ("kit",)}


def _share(outcome: Outcome | None) -> float | None:
    """Our time over the peer's, on the scans that both did."""
    if outcome is None:
        return None
    ours, peer = outcome.passes
    if ours.stopped:
        return np.inf
    return (
        float(ours.seconds[: len(peer.seconds)].sum() / peer.seconds.sum())
        if peer.mean_ms
        else None
    )


def _spread(outcome: Outcome | None) -> float | None:
    ours = outcome.passes[0] if outcome else None
    return ours.p99_ms / ours.mean_ms if ours and ours.p99_ms and ours.mean_ms else None


class Speed(Study):
    def _single(self) -> dict[str, Race]:
        chosen = drives(DENSE, self.options)
        return {drive.name: with_peer(drive, "kiss-icp", self.options) for drive in chosen}

    def races(self) -> list[Race]:
        single, cores = list(self._single().values()), len(os.sched_getaffinity(0))
        starts = [race.drive.first(_ALL_CORES_SECONDS) for race in single if cores > 1]
        return single + [with_peer(drive, "kiss-icp", self.options, cores) for drive in starts]

    def text(self, results: Results) -> str:
        rows: list[Row] = []
        for race in self.races():
            row: Row = {"Drive": race.drive.name, "Threads": race.entrants[0].threads}
            if not (outcome := results.get(race)):
                rows.append({**row, "Scans": NOT_MEASURED})
                continue
            ours, peer = outcome.passes
            rows.append(
                {
                    **row,
                    "Scans": ours.stopped or len(ours.seconds),
                    "Points": round(outcome.points),
                    "Mean (ms)": ours.mean_ms,
                    "p99 (ms)": ours.p99_ms,
                    "p99 / mean": _spread(outcome),
                    "kiss-icp's mean (ms)": peer.mean_ms,
                    "Share of kiss-icp's time": _share(outcome),
                }
                | ({"kiss-icp": peer.stopped} if peer.stopped else {})
            )
        done = {name: results[race] for name, race in self._single().items() if race in results}
        return markdown(rows) + plots.times(done, self.options.pictures)

    def targets(self, results: Results) -> list[Target]:
        single = self._single()
        outcomes = {name: results.get(single[name]) if name in single else None for name in DENSE}
        shares = {name: _share(outcome) for name, outcome in outcomes.items()}
        spreads = {name: _spread(outcome) for name, outcome in outcomes.items()}
        return [
            *(
                Target(f"At most {most} of kiss-icp's time on one thread", chosen, most)
                for most, names in _SHARES.items()
                if (chosen := {name: shares[name] for name in names if name in shares})
            ),
            Target("The p99 is at most 3 times the mean", spreads, most=3.0),
        ]


class Threads(Study):
    def races(self) -> list[Race]:
        if len(os.sched_getaffinity(0)) < 2:
            return []
        both = Entrant(), Entrant(threads=2)
        return [Race(d.first(_THREADS_SECONDS), both, True) for d in drives(DENSE, self.options)]

    def text(self, results: Results) -> str:
        return markdown(
            {
                "Drive": race.drive.name,
                "One thread (ms)": results[race].passes[0].mean_ms,
                "Two threads (ms)": results[race].passes[1].mean_ms,
                "Times as fast": _gain(results[race]),
            }
            for race in self.races()
            if race in results
        )

    def targets(self, results: Results) -> list[Target]:
        gains = {race.drive.name: _gain(results.get(race)) for race in self.races()}
        return [Target(f"Two threads are {_LEAST_GAIN} times as fast", gains, least=_LEAST_GAIN)]


def _gain(outcome: Outcome | None) -> float | None:
    one, two = (run.mean_ms for run in outcome.passes) if outcome else (None, None)
    return one / two if one and two else None


class Points(Study):
    def races(self) -> list[Race]:
        seconds = min(self.options.duration or np.inf, _POINTS_SECONDS)
        return [
            Race(Drive(scene, self.options.seed, seconds, sensor=sensor))
            for scene in self.options.choose(["town"])
            for sensor in _SENSORS
        ]

    def _per_point(self, results: Results) -> dict[Race, float]:
        """Nanoseconds."""
        means = {race: results[race].passes[0].mean_ms for race in self.races() if race in results}
        return {race: 1e6 * mean / results[race].points for race, mean in means.items() if mean}

    def text(self, results: Results) -> str:
        return markdown(
            {
                "Beams x columns": _sensor(race),
                "Points": round(results[race].points),
                "Mean (ms)": results[race].passes[0].mean_ms,
                "Per point (ns)": each,
            }
            for race, each in self._per_point(results).items()
        )

    def targets(self, results: Results) -> list[Target]:
        each = self._per_point(results)
        growth = {
            _sensor(more): each[more] / each[fewer] if {fewer, more} <= each.keys() else None
            for fewer, more in pairwise(self.races())
        }
        text = (
            "Time grows no faster than the points: time per point, over the next smaller sensor's"
        )
        return [Target(text, growth, most=1.0)]


def _sensor(race: Race) -> str:
    return " x ".join(map(str, race.drive.sensor))


def _breakdown(drive: Drive) -> list[Row]:
    odometry, profile, count = Odometry(), cProfile.Profile(), 0
    for scan in drive.open()[0]:
        profile.runcall(odometry.register, scan.points, scan.times)
        count += 1
    # Only the raw statistics tell a compiled function's module.
    calls = vars(pstats.Stats(profile))["stats"]
    total = sum(seconds for _, _, seconds, *_ in calls.values())
    parts = {
        f"`{found[1]}`": seconds
        for (_, _, name), (_, _, seconds, *_) in calls.items()
        if (found := re.search(r"ct_icp_core\.native.*\.(\w+)>", name))
        and seconds > _LEAST_SHARE * total
    }
    parts = dict(sorted(parts.items(), key=lambda part: -part[1]))
    parts["The rest: Python, NumPy and small calls"] = total - sum(parts.values())
    return [
        {"Drive": drive.name, "Part": part, "ms": 1e3 * spent / count, "%": 100 * spent / total}
        for part, spent in parts.items()
    ]


def breakdown(options: Options) -> Table:
    """The first of the 64-beam drives that is at hand."""
    chosen = drives(DENSE, options)[:1]
    return Table({d.name: Call(partial(_breakdown, d.first(30.0)), cost=5.0) for d in chosen})
