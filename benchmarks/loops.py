"""The table on loop closure in seeded scenes, and the verdict on it."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.systems import KissSlam, OurSlam, feed
from benchmarks.table import Options, Row, Table, markdown
from ct_icp_core import Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse, rotation_angle
from ct_icp_core.simulation import make_simulation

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


def mean(seconds: list[float]) -> float | None:
    return float(np.mean(seconds)) if seconds else None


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
    """None if it ran out of time."""
    peer_loops: int
    peer_seconds: list[float]

    def row(self) -> Row:
        return {
            "Scene and seed": self.name,
            "Revisit": self.revisit,
            "Loops": self.loops,
            "False": self.false_loops,
            "ATE before (m)": self.ate_before,
            "ATE after (m)": self.ate_after,
            "s per submap": mean(self.seconds),
            "kiss-slam ATE (m)": "timed out" if self.peer_ate is None else self.peer_ate,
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


def _trial(scene: str, seed: int, options: Options) -> Trial:
    simulation = make_simulation(scene, seed, duration=options.duration)
    ours, peer = OurSlam(), KissSlam(options.peer_limit * len(simulation))
    feed(simulation, ours, peer)
    slam, truth = ours.slam, simulation.truth
    return Trial(
        name=f"{scene} {seed}",
        revisit=simulation.revisit,
        loops=len(slam.loops),
        false_loops=sum(is_false(loop, truth) for loop in slam.loops),
        ate_before=evaluate(slam.odometry(), truth).ate,
        ate_after=evaluate(slam.trajectory(), truth).ate,
        seconds=list(slam.closure_seconds),
        peer_ate=None if peer.timed_out else evaluate(peer.trajectory(), truth).ate,
        peer_loops=peer.loops,
        peer_seconds=peer.closure_seconds,
    )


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


def loops(options: Options) -> Table:
    jobs = {
        f"{scene} {seed}": partial(_trial, scene, seed, options)
        for scene in options.choose(_SEEDS)
        for seed in range(options.seed, options.seed + (options.seeds or _SEEDS[scene]))
    }
    return Table(dict(jobs), _render)
