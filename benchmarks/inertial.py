"""With an IMU and wheels: against the LiDAR alone, and against the inertial peers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.accuracy import Entry, entry
from benchmarks.drives import AidedDrive, drives
from benchmarks.entrant import INERTIAL_PEERS, Entrant
from benchmarks.race import Race
from benchmarks.spoiling import Fault
from benchmarks.study import Results, Study, Target
from benchmarks.table import Row, markdown
from ct_icp_core.simulation.riders import IMUS, Riders
from ct_icp_core.simulation.sample_faults import IMU_FAULTS, WHEEL_FAULTS

_WHEEL_SCALE = 1.03
_SENSOR = (16, 1024)
_ALONE = Entrant(settings=(("aided", False),))
_DROPS, _CORNERS = Fault("dropped", (0.2,)), Fault("in_corners", (2.5, 2))
_REAL_FAULTS = (None, Fault("thinned", (3,)), Fault("with_gaps", (10, 30)))


@dataclass(frozen=True)
class _Case:
    kind: str
    title: str
    drive: AidedDrive

    @property
    def race(self) -> Race:
        """The LiDAR alone runs in step where times are compared. Faults share one such run."""
        return Race(self.drive, (Entrant(),) if self.kind == "fault" else (Entrant(), _ALONE))

    @property
    def alone(self) -> Race:
        return Race(replace(self.drive, riders=None)) if self.kind == "fault" else self.race


class Inertial(Study):
    def _cases(self) -> list[_Case]:
        options = self.options

        def drive(
            scene: str, imu: str, fault: Fault | None = None, wheels: bool = False
        ) -> AidedDrive:
            aids = Riders(imu=IMUS.get(imu), wheel_scale=_WHEEL_SCALE if wheels else None)
            return AidedDrive(
                scene, options.seed, None, None, _SENSOR, fault, cache=options.scans, riders=aids
            )

        rosette = replace(drive("handheld", "livox"), sensor=(24, 1000), pattern="rosette")
        easy = replace(drive("loop", "plain"), duration=30.0)
        cases = [
            _Case("hard", "whirled, a fifth lost", drive("whirled_far", "ouster", _DROPS)),
            _Case("hard", "rosette by hand", rosette),
            _Case("hard", "two-wheeler, blind", drive("two_wheeler", "awkward", _CORNERS)),
            _Case("tunnel", "bare tunnel", drive("bare_tunnel", "plain")),
            _Case("wheels", "bare tunnel, wheels too", drive("bare_tunnel", "plain", wheels=True)),
            _Case("wheels", "bare tunnel, wheels alone", drive("bare_tunnel", "", wheels=True)),
            _Case("easy", "easy drive", easy),
        ]
        for name in IMU_FAULTS:
            riders = Riders(imu=IMUS["plain"], imu_fault=name, fault_start=10.0)
            cases.append(_Case("fault", f"easy drive, IMU {name}", replace(easy, riders=riders)))
        for name in WHEEL_FAULTS:
            riders = Riders(wheel_scale=_WHEEL_SCALE, wheel_fault=name, fault_start=10.0)
            cases.append(_Case("fault", f"easy drive, wheels {name}", replace(easy, riders=riders)))
        for real in drives(("kitti", "kitti_imu"), options):
            for fault in _REAL_FAULTS:
                aided = AidedDrive(real.name, source=real.source, fault=fault)
                cases.append(_Case("real", aided.title, aided))
        return [
            replace(case, drive=case.drive.first(options.duration))
            for case in cases
            if options.choose([case.drive.name])
        ]

    def _peers(self, case: _Case) -> dict[str, Race]:
        riders = case.drive.riders
        if not riders or case.kind == "wheels" or riders.imu_fault not in ("", "frozen"):
            return {}
        limit, settings = self.options.peer_limit, (("imu", riders.imu),)
        peers = INERTIAL_PEERS if riders.imu else ()
        return {peer: Race(case.drive, (Entrant(peer, 1, limit, settings),)) for peer in peers}

    def races(self) -> Iterator[Race]:
        for case in self._cases():
            yield from (case.race, case.alone, *self._peers(case).values())

    def _row(self, case: _Case, results: Results) -> Row:
        ours, alone = entry(case.race, results, index=0), entry(case.alone, results)
        peers = {name: entry(race, results, case.race) for name, race in self._peers(case).items()}
        times = [_mean_time(peer) for peer in peers.values() if peer.score]
        outcome, up = results.get(case.race), ours.run.details.get("up")
        row: dict[str, object] = {
            "Case": case.title,
            "Error": _shown(ours),
            "LiDAR alone": _shown(alone),
        }
        row |= {name: _shown(peers[name]) if name in peers else None for name in INERTIAL_PEERS}
        row["Up (°)"] = None
        if outcome and outcome.truth and ours.run.trajectory and up is not None:
            path = ours.run.trajectory
            turn = outcome.truth.at(path.times[-1:])[0, :3, :3] @ path.poses[-1, :3, :3].T
            tilt = np.degrees(np.arccos(min((turn @ up)[2], 1.0)))
            row["Up (°)"] = None if case.kind == "real" else float(tilt)
        timed = ours.score and alone.score and case.kind != "fault"
        row["Time / alone"] = _mean_time(ours) / _mean_time(alone) if timed else None
        row["Time / faster peer"] = _mean_time(ours) / min(times) if timed and times else None
        row["Faults named"] = ", ".join(ours.run.details.get("aid_faults", ())) or None
        return row

    def text(self, results: Results) -> str:
        return markdown(self._row(case, results) for case in self._cases())

    def targets(self, results: Results) -> list[Target]:
        cases = self._cases()
        ours = {case: entry(case.race, results, index=0) for case in cases}

        def errors(kind: str) -> dict[str, float | None]:
            return {
                c.title: e.error() if e.measured else None
                for c, e in ours.items()
                if c.kind == kind
            }

        def excess(kind: str, slack: float) -> dict[str, float | None]:
            scores = {c: (e.score, entry(c.alone, results).score) for c, e in ours.items()}
            return {
                case.title: (aided.ate - slack) / alone.ate if aided and alone else None
                for case, (aided, alone) in scores.items()
                if case.kind == kind
            }

        def column(name: str) -> dict[str, float | None]:
            cells = {case.title: self._row(case, results)[name] for case in cases}
            return {title: cell for title, cell in cells.items() if isinstance(cell, float)}

        return [
            Target(
                "With an IMU, whirled, narrow or blind: RTE at most 0.15%", errors("hard"), 0.15
            ),
            Target("In the bare tunnel with an IMU: RTE at most 1%", errors("tunnel"), 1.0),
            Target("In the bare tunnel with wheels: RTE at most 0.3%", errors("wheels"), 0.3),
            Target(
                "With a faulty IMU or wheels: ATE at most 1.1 times the LiDAR's alone, plus 5 mm",
                excess("fault", 0.005),
                most=1.1,
            ),
            Target("With a real IMU: ATE no more than the LiDAR's alone", excess("real", 0.0), 1.0),
            Target("Up is within 0.5°", column("Up (°)"), most=0.5),
            Target("An IMU adds at most a fifth to the time", column("Time / alone"), most=1.2),
            Target(
                "With an IMU, a scan takes at most a third of the faster inertial peer's time",
                column("Time / faster peer"),
                most=1 / 3,
            ),
        ]


def _shown(one: Entry) -> str:
    return one.run.stopped or one.errors()


def _mean_time(one: Entry) -> float:
    return float(one.run.processor_seconds.mean())
