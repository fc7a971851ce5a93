"""What must not change: memory with the length of a drive, and poses from run to run."""

import numpy as np

from benchmarks import plots
from benchmarks.drives import NAMES, drives
from benchmarks.entrant import Entrant
from benchmarks.long_drives import city
from benchmarks.race import Outcome, Race
from benchmarks.study import Results, Study, Target
from benchmarks.table import markdown

_REPEATED = ("kitti", "handheld", "tunnel")
_REPEATED_SECONDS = 8.0
_THREADS = (1, 1, 2, 4)


class Memory(Study):
    def races(self) -> list[Race]:
        return city(self.options, 10)

    def _peaks(self, results: Results) -> np.ndarray:
        done = [results[race].passes[0].megabytes for race in self.races() if race in results]
        return done[0] if done else np.empty(0)

    def text(self, results: Results) -> str:
        peaks = self._peaks(results)
        counts = (len(peaks) // 10, len(peaks))
        rows = ({"Scans": count, "Peak (MB)": float(peaks[count - 1])} for count in counts)
        return markdown(rows) + plots.memory(peaks, self.options.pictures)

    def targets(self, results: Results) -> list[Target]:
        """The limit holds on the other tables' drives too."""
        races = [*self.races(), *map(Race, drives(NAMES, self.options))]
        most = {
            race.drive.name: results[race].passes[0].peak_megabytes if race in results else None
            for race in races
        }
        peaks = self._peaks(results)
        growth = float(peaks[-1] / peaks[len(peaks) // 10 - 1]) if len(peaks) else None
        return [
            Target("The odometry's process holds under 200 MB", most, most=200.0),
            Target("Ten times the length takes at most 1.1 times that", {"city": growth}, most=1.1),
        ]


def _differing(outcome: Outcome) -> list[int]:
    """For each run after the first, the number of poses that differ from the first's in any bit."""
    first, *others = (run.trajectory for run in outcome.passes)
    scans = max(1, *(len(run.seconds) for run in outcome.passes))
    return [
        int((path.poses != first.poses).any(axis=(1, 2)).sum())
        if first and path and len(path) == len(first)
        else scans
        for path in others
    ]


class Repeatability(Study):
    def races(self) -> list[Race]:
        entrants = tuple(Entrant(threads=threads) for threads in _THREADS)
        chosen = drives(_REPEATED, self.options)
        return [Race(drive.first(_REPEATED_SECONDS), entrants, alone=True) for drive in chosen]

    def text(self, results: Results) -> str:
        titles = ["Run again", *(f"On {threads} threads" for threads in _THREADS[2:])]
        return markdown(
            {"Drive": race.drive.name, "Scans": len(results[race].passes[0].seconds)}
            | {
                title: f"{count} differ" if count else "identical"
                for title, count in zip(titles, _differing(results[race]), strict=True)
            }
            for race in self.races()
            if race in results
        )

    def targets(self, results: Results) -> list[Target]:
        counts = {
            race.drive.name: sum(_differing(results[race])) if race in results else None
            for race in self.races()
        }
        return [Target("No pose differs between runs or thread counts", counts, most=0)]
