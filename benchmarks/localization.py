"""The tables on saved maps: finding the pose, refusing the wrong place, and merging two runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import site_drives
from benchmarks.site_drives import COLUMNS, errors_in_map, follow, saved_map, stretch
from benchmarks.table import Call, Options, Row, Table, markdown
from ct_icp_core import Config, Localizer, Odometry, RegisteredScan, Slam, Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse
from ct_icp_core.recordings import open_recording
from ct_icp_core.simulation import Simulation, make_simulation

_STARTS = 20
_START_METRES = 90.0
_SPEED = 11.0
_LANDMARK_AT = 150.0
# The first run covers this share of a drive, and so does a second that is to be merged with it.
_SHARE = 0.6

_MOST_TRAVEL, _MOST_ERROR, _MOST_KIT_ERROR, _MOST_RATIO = 50.0, 0.1, 0.2, 1.5


@dataclass(frozen=True)
class _Visits:
    travels: list[float | None]
    """Of each visit, until it was localised."""
    errors: np.ndarray
    times_lost: int

    @property
    def found(self) -> list[float]:
        return [travel for travel in self.travels if travel is not None]

    def all_within(self, error: float, travel: float = np.inf) -> bool:
        everyone = len(self.found) == len(self.travels)
        return everyone and max(self.found) <= travel and bool(self.errors.max() <= error)

    def row(self, case: str, target: str, met: bool) -> Row:
        return {
            "Localisation": case,
            "Found": f"{len(self.found)} of {len(self.travels)}",
            "Median travel until then (m)": float(np.median(self.found)) if self.found else None,
            "Longest (m)": max(self.found, default=None),
            "Poses": len(self.errors),
            "Mean error (m)": float(self.errors.mean()) if self.found else None,
            "Worst (m)": float(self.errors.max()) if self.found else None,
            "Times lost": self.times_lost,
            "Target": target,
            "Met": met,
        }


def _visit(site: Simulation, slam: Slam, visits: Iterable[Simulation]) -> _Visits:
    travels, errors, lost = [], [], 0
    with saved_map(slam) as saved:
        for visit in visits:
            run = follow(site_drives.registered(visit), Localizer(saved))
            found = run.trajectory()
            errors.append(errors_in_map(found, visit.truth, slam.trajectory(), site.truth))
            travels.append(run.found_after)
            lost += run.times_lost
    return _Visits(travels, np.concatenate(errors), lost)


def _starts(site: Simulation, seed: int) -> Iterator[Simulation]:
    """Every other one drives against the mapping run, and half are switched on at speed."""
    rng = np.random.default_rng(seed)
    for number in range(_STARTS):
        begin = rng.uniform(0.0, site.stage.route.length - _START_METRES)
        ends = (begin, begin + _START_METRES)[:: -1 if number % 2 else 1]
        yield stretch(site, ends[0], ends[1], seed + 1 + number, _SPEED * (number % 4 > 1))


def _town(scene: str, seed: int) -> list[Row]:
    site = make_simulation(scene, seed, columns=COLUMNS)
    slam = follow(site_drives.registered(site), Slam())
    starts = _visit(site, slam, _starts(site, seed))
    other = _visit(site, slam, [make_simulation(scene, seed + 1, columns=COLUMNS)])
    met = starts.all_within(_MOST_ERROR, _MOST_TRAVEL) and not starts.times_lost
    return [
        starts.row(f"{scene}: unannounced starts", f"{_MOST_TRAVEL:g} m, {_MOST_ERROR} m", met),
        other.row(f"{scene}: another town", "never", not other.found),
    ]


def _blocks(seed: int, landmark: bool) -> list[Row]:
    site = make_simulation("blocks", seed, columns=COLUMNS)
    if landmark:
        site = site_drives.blocks_with_a_landmark(seed, _LANDMARK_AT)
    slam = follow(site_drives.registered(site), Slam())
    visit = _visit(site, slam, [stretch(site, 1.0, 250.0, seed + 1)])
    if landmark:
        case = f"blocks: one hall at {_LANDMARK_AT:g} m"
        return [visit.row(case, f"waits, then {_MOST_ERROR} m", visit.all_within(_MOST_ERROR))]
    right = not visit.found or visit.all_within(_MOST_ERROR)
    return [visit.row("blocks: all identical", "no wrong pose", right)]


def _kit_results(bag: Path) -> Iterator[tuple[RegisteredScan, RegisteredScan | None]]:
    """Those of the whole drive's odometry, and of one that is switched on for the later part."""
    recording, whole, later = open_recording(bag, Config()), Odometry(), Odometry()
    for index, scan in enumerate(recording):
        is_later = index >= _SHARE * len(recording)
        again = later.register(scan.points, scan.times) if is_later else None
        yield whole.register(scan.points, scan.times), again


def _kit(bag: Path) -> list[Row]:
    first, whole, later = Slam(), Slam(), []
    for result, again in _kit_results(bag):
        whole.add(result)
        if again:
            later.append(again)
        else:
            first.add(result)
    whole.flush()
    with saved_map(first) as saved:
        run = follow(later, Localizer(saved))
    found, reference = run.trajectory(), whole.trajectory()
    cases = {
        "KIT (real)": errors_in_map(found, reference, first.trajectory(), reference),
        "KIT, with the map's own drift": np.linalg.norm(
            found.positions - reference.at(found.times)[:, :3, 3], axis=1
        ),
    }
    visits = {case: _Visits([run.found_after], e, run.times_lost) for case, e in cases.items()}
    target = f"{_MOST_KIT_ERROR} m"
    return [v.row(case, target, v.all_within(_MOST_KIT_ERROR)) for case, v in visits.items()]


def _merge(scene: str, seed: int, duration: float | None = None) -> list[Row]:
    """A drive's first part, then its last as a second run, against the drive as one."""
    site = make_simulation(scene, seed, columns=COLUMNS, duration=duration)
    results, count = site_drives.registered(site), int(_SHARE * len(site))
    whole, first = follow(results, Slam()), follow(results[:count], Slam())
    with saved_map(first) as saved:
        second = follow(site_drives.registered(site, len(site) - count), Slam(saved=saved))
    old, new = first.trajectory(), second.trajectory()
    # Each of the first run's poses moves as the nearest of its nodes has.
    before, after = first.graph().poses, second.graph().poses[: first.submap_count]
    nodes = np.linalg.norm(old.positions[:, None] - before[:, :3, 3], axis=2).argmin(axis=1)
    moved = (after @ inverse(before))[nodes] @ old.poses if second.placed else old.poses
    early = old.times < new.times[0]
    both = Trajectory(np.append(old.times[early], new.times), np.vstack([moved[early], new.poses]))
    one, two = evaluate(whole.trajectory(), site.truth).ate, evaluate(both, site.truth).ate
    return [
        {
            "Two runs merged": f"{scene} {seed}",
            "Joined": second.placed,
            "ATE of one run (m)": one,
            "ATE of the two (m)": two,
            "Ratio": two / one,
            f"At most {_MOST_RATIO}": second.placed and two <= _MOST_RATIO * one,
        }
    ]


def _render(results: list[list[Row]]) -> str:
    rows = [row for rows in results for row in rows]
    kinds = sorted({next(iter(row)) for row in rows})
    return "\n\n".join(markdown(row for row in rows if kind in row) for kind in kinds)


def maps(options: Options) -> Table:
    """With a `duration`, there is only the merge of a drive that is cut short."""
    seed, jobs = options.seed, {}
    for scene in options.choose(["loop"] if options.duration else ["loop", "opposite", "hills"]):
        jobs[f"merge, {scene}"] = Call(partial(_merge, scene, seed, options.duration), 20)
    if not options.duration:
        if options.choose(["loop"]):
            jobs["starts"] = Call(partial(_town, "loop", seed), 90)
        if options.choose(["blocks"]):
            jobs["blocks"] = Call(partial(_blocks, seed, False), 30)
            jobs["hall"] = Call(partial(_blocks, seed, True), 25)
        if options.kit:
            jobs["KIT"] = Call(partial(_kit, options.kit), 200)
    return Table(dict(jobs), _render)
