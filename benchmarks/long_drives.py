"""Odometry and loop closure on a simulated city, at the usual length and at ten times that."""

from benchmarks.accuracy import Kit
from benchmarks.drives import Drive
from benchmarks.entrant import OUR_SLAM, Entrant
from benchmarks.loops import closure
from benchmarks.race import Outcome, Race
from benchmarks.study import NOT_MEASURED, Results, Study
from benchmarks.table import Options, Row, markdown, mean

_USUAL_SECONDS = 45.0


def city(options: Options, times: int) -> list[Race]:
    """The odometry alone and with closure go in step, so that each scan is simulated once."""
    seconds = times * (options.duration or _USUAL_SECONDS)
    entrants = (Entrant(), Entrant(OUR_SLAM))
    return [Race(Drive(name, options.seed, seconds), entrants) for name in options.choose(["city"])]


def _row(outcome: Outcome | None) -> Row:
    if not (outcome and outcome.truth and (figures := closure(outcome))):
        return {"Scans": outcome.passes[-1].stopped if outcome else NOT_MEASURED}
    run = outcome.passes[-1]
    costs = run.details["closure_seconds"]
    return {
        "Scans": len(run.seconds),
        "Path (m)": outcome.truth.length,
        "Submaps": run.details["submaps"],
        "Loops": run.details["loops"],
        **dict(zip(("False", "ATE before (m)", "ATE after (m)"), figures, strict=True)),
        "Odometry (ms)": run.mean_ms,
        "s per submap": mean(costs),
        "In the last quarter": mean(costs[len(costs) * 3 // 4 :]),
        "Longest (s)": max(costs, default=None),
        "Peak memory (MB)": run.peak_megabytes,
    }


class Scale(Study):
    def races(self) -> list[Race]:
        return city(self.options, 1) + city(self.options, 10)

    def text(self, results: Results) -> str:
        return markdown(_row(results.get(race)) for race in self.races())


scale, kit = Scale.table, Kit.table
