"""The table on loop closure in seeded scenes, and the verdict on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.accuracy import entry
from benchmarks.drives import Drive
from benchmarks.entrant import OUR_SLAM, Entrant
from benchmarks.race import Outcome, Race, with_peer
from benchmarks.study import Results, Study
from benchmarks.table import Row, markdown, mean
from ct_icp_core import Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse, rotation_angle
from ct_icp_core.simulation.simulation import has_revisit

if TYPE_CHECKING:
    from ct_icp_core import Loop

_SEEDS = dict.fromkeys(("loop", "opposite", "hills", "drifting", "indoor", "blocks", "floors"), 3)
_FALSE_METRES, _FALSE_DEGREES = 1.0, 3.0
_SECONDS_PER_SUBMAP = 0.3


def is_false(loop: "Loop", truth: Trajectory) -> bool:
    earlier, later = truth.at(np.array([loop.time_from, loop.time_to]))
    error = inverse(later) @ earlier @ loop.earlier_from_later
    metres, degrees = np.linalg.norm(error[:3, 3]), np.degrees(rotation_angle(error))
    return not (metres <= _FALSE_METRES and degrees <= _FALSE_DEGREES)


def closure(outcome: Outcome) -> tuple[int, float, float] | None:
    """The last entrant's false loops, and its ATE before and after closure."""
    run, truth = outcome.passes[-1], outcome.truth
    if not (run.trajectory and truth):
        return None
    before, after = (
        evaluate(path, truth).ate for path in (run.details["odometry"], run.trajectory)
    )
    return sum(is_false(loop, truth) for loop in run.details["closures"]), before, after


@dataclass(frozen=True)
class Trial:
    name: str
    revisit: bool
    loops: int
    false_loops: int
    ate_before: float
    ate_after: float
    seconds: list[float]
    peer_ate: float | None
    """None if it did not finish."""
    peer_loops: int | None
    peer_seconds: list[float]
    peer_note: str = "timed out"

    def row(self) -> Row:
        return {
            "Scene and seed": self.name,
            "Revisit": self.revisit,
            "Loops": self.loops,
            "False": self.false_loops,
            "ATE before (m)": self.ate_before,
            "ATE after (m)": self.ate_after,
            "s per submap": mean(self.seconds),
            "kiss-slam ATE (m)": self.peer_note if self.peer_ate is None else self.peer_ate,
            "kiss-slam loops": self.peer_loops,
            "kiss-slam s per submap": mean(self.peer_seconds),
        }

    def criteria(self) -> dict[str, bool | None]:
        """None where a criterion does not apply."""
        return {
            f"No loop is off by {_FALSE_METRES:g} m or {_FALSE_DEGREES:g}°": not self.false_loops,
            "A revisit gives a true loop": self.loops > self.false_loops if self.revisit else None,
            "ATE after is at most 1.05 times that before, plus 5 mm": (
                self.ate_after <= 1.05 * self.ate_before + 0.005
            ),
            "ATE is below kiss-slam's, where that finished": (
                None if self.peer_ate is None else self.ate_after < self.peer_ate
            ),
            f"Closure takes at most {_SECONDS_PER_SUBMAP} s per submap on average": (
                (mean(self.seconds) or 0.0) <= _SECONDS_PER_SUBMAP
            ),
        }


def _trial(ours: Race, theirs: Race, results: Results) -> Trial | None:
    outcome, peer = results.get(ours), entry(theirs, results, ours)
    if not (outcome and outcome.truth and (figures := closure(outcome))):
        return None
    details = outcome.passes[0].details
    return Trial(
        _name(ours),
        has_revisit(outcome.truth),
        details["loops"],
        *figures,
        seconds=details["closure_seconds"],
        peer_ate=peer.score.ate if peer.score else None,
        peer_loops=peer.run.details.get("loops"),
        peer_seconds=peer.run.details.get("closure_seconds", []),
        peer_note=peer.run.stopped,
    )


def _name(race: Race) -> str:
    return f"{race.drive.name} {race.drive.seed}"


def verdicts(trials: list[Trial]) -> list[Row]:
    rows: list[Row] = []
    for criterion in trials[0].criteria():
        met = {trial.name: trial.criteria()[criterion] for trial in trials}
        failed = [name for name, passed in met.items() if passed is False]
        judged = sum(passed is not None for passed in met.values())
        verdict = f"FAIL: {', '.join(failed)}" if failed else "pass" if judged else "not tried"
        share = f"{judged - len(failed)} of {judged}"
        rows.append({"Criterion": criterion, "Scenes": share, "Verdict": verdict})
    return rows


def _render(trials: list[Trial]) -> str:
    costs = {
        "ours": [seconds for trial in trials for seconds in trial.seconds],
        "kiss-slam": [seconds for trial in trials for seconds in trial.peer_seconds],
    }
    cost_rows = (
        {
            "Closure cost": name,
            "Submaps": len(seconds),
            "Mean (s)": mean(seconds),
            "Longest (s)": max(seconds, default=None),
        }
        for name, seconds in costs.items()
    )
    tables = ((trial.row() for trial in trials), verdicts(trials), cost_rows)
    return "\n\n".join(map(markdown, tables))


class Loops(Study):
    def _pairs(self) -> Iterator[tuple[Race, Race]]:
        options = self.options
        for scene in options.choose(_SEEDS):
            for seed in range(options.seed, options.seed + (options.seeds or _SEEDS[scene])):
                drive = Drive(scene, seed, cache=options.scans).first(options.duration)
                yield Race(drive, (Entrant(OUR_SLAM),)), with_peer(drive, "kiss-slam", options)

    def races(self) -> list[Race]:
        return [race for pair in self._pairs() for race in pair]

    def text(self, results: Results) -> str:
        trials = {_name(ours): _trial(ours, theirs, results) for ours, theirs in self._pairs()}
        done = [trial for trial in trials.values() if trial]
        missing = ", ".join(name for name, trial in trials.items() if not trial)
        parts = (done and _render(done), missing and f"FAIL: ours has no result for {missing}.")
        return "\n\n".join(part for part in parts if part)


loops = Loops.table
