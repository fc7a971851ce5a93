"""Simulated faults: scenes that invite invented motion, and sensors that are spoiled."""

from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.accuracy import entry
from benchmarks.drives import Drive
from benchmarks.entrant import OUR_SLAM, Entrant
from benchmarks.errors import WRONG_STEPS, false_confidence, flagged, worst_error
from benchmarks.race import Race, kiss_icp_alone
from benchmarks.spoiling import Fault
from benchmarks.study import NOT_MEASURED, Results, Study, Target
from benchmarks.table import Row, markdown

_BEAMS = (16, 32, 64)
_LIMITS = {
    "standing": ("Parked on grass, or left standing by lorries", 0.3),
    "merged": ("With two sensors merged out of step", 1.4),
    "covered": ("Covered for 3 s in a hall", 0.2),
    "blinded": ("Blinded for 10 s through a corner, with loops", 0.3),
}
_BESIDE_KISS_ICP = ("meadow", "merged")
_WITH_LOOPS = ("blinded", "look-alikes")


@dataclass(frozen=True)
class _Case:
    kind: str
    drive: Drive

    @property
    def title(self) -> str:
        drive = self.drive
        sensor = drive.pattern or f"{drive.sensor[0]} beams"
        return ", ".join(str(part) for part in (drive.name, sensor, drive.fault) if part)

    @property
    def race(self) -> Race:
        return Race(self.drive, (Entrant(OUR_SLAM) if self.kind in _WITH_LOOPS else Entrant(),))


class Strain(Study):
    def _cases(self) -> list[_Case]:
        options = self.options

        def case(
            kind: str,
            scene: str,
            beams: int,
            seconds: float | None = None,
            fault: Fault | None = None,
            pattern: str | None = None,
        ) -> _Case:
            drive = Drive(scene, options.seed, seconds, None, (beams, 1024), fault, pattern)
            return _Case(kind, drive.first(options.duration))

        cases = [
            *(case("standing", "parked_in_meadow", beams) for beams in _BEAMS),
            *(case("standing", "queue", beams) for beams in _BEAMS),
            case("meadow", "meadow", 16),
            case("merged", "loop", 16, 16.0, Fault("merged", (3, 0.04))),
            case("covered", "hall", 16, fault=Fault("covered", (8, 3))),
            case("violent", "whirled", 16),
            case("violent", "handheld", 16, 30.0, pattern="rosette"),
            *(case("blinded", "loop", beams, fault=Fault("blinded", (18, 10))) for beams in _BEAMS),
            case("look-alikes", "blocks", 32, fault=Fault("blinded", (18, 10))),
        ]
        return [one for one in cases if options.choose([one.drive.name])]

    def races(self) -> Iterator[Race]:
        for case in self._cases():
            yield case.race
            if case.kind in _BESIDE_KISS_ICP:
                yield kiss_icp_alone(case.drive, self.options)

    def _row(self, case: _Case, results: Results) -> Row:
        outcome = results.get(case.race)
        if not (outcome and outcome.truth):
            return {"Case": case.title, "Worst error (m)": NOT_MEASURED}
        run, truth = outcome.passes[0], outcome.truth
        peer = entry(kiss_icp_alone(case.drive, self.options), results, case.race)
        theirs = worst_error(peer.run, truth) if peer.measured else None
        return {
            "Case": case.title,
            "Worst error (m)": worst_error(run, truth, unflagged=case.kind in _WITH_LOOPS),
            "Limit (m)": _LIMITS[case.kind][1] if case.kind in _LIMITS else None,
            "kiss-icp's (m)": theirs,
            "Flagged (%)": flagged(run),
            "Well tracked but wrong (%)": (
                None if case.kind in _WITH_LOOPS else false_confidence(run, truth)
            ),
            "Loops": run.details.get("loops"),
            "Pieces apart": run.details.get("pieces_apart"),
        }

    def text(self, results: Results) -> str:
        return markdown(self._row(case, results) for case in self._cases())

    def targets(self, results: Results) -> list[Target]:
        rows = [(case, self._row(case, results)) for case in self._cases()]

        def figures(column: str, *kinds: str) -> dict[str, float | None]:
            cells = {case.title: row.get(column) for case, row in rows if case.kind in kinds}
            return {t: x if isinstance(x, int | float) else None for t, x in cells.items()}

        theirs = figures("kiss-icp's (m)", "meadow")
        against = {
            title: ours / peer if ours is not None and (peer := theirs[title]) else None
            for title, ours in figures("Worst error (m)", "meadow").items()
        }
        odometry_alone = {case.kind for case, _ in rows} - set(_WITH_LOOPS)
        return [
            *(
                Target(f"{how}: within {most} m", figures("Worst error (m)", kind), most)
                for kind, (how, most) in _LIMITS.items()
            ),
            Target("Blinded so: no piece stays apart", figures("Pieces apart", "blinded"), 0),
            Target("Blinded among look-alike blocks: no loop", figures("Loops", "look-alikes"), 0),
            Target("Across the meadow, the error is at most kiss-icp's", against, most=1.0),
            Target(
                "Across the meadow, at least 50% of the poses are flagged",
                figures("Flagged (%)", "meadow"),
                least=50.0,
            ),
            Target(
                f"Under simulated strain, at most 0.5% of the {WRONG_STEPS}",
                figures("Well tracked but wrong (%)", *odometry_alone),
                most=0.5,
            ),
        ]
