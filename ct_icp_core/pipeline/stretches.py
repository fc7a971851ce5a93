"""The stretches of a run in which the path is in doubt: when, why, and what to do."""

from collections import Counter
from dataclasses import dataclass, field

_SHORTEST = {"degenerate": 1.5, "enclosed": 3.0, "blind": 1.0, "lost": 0.0}
"""Seconds of such scans that make a stretch worth telling."""
_LONGEST_LULL = 1.0
"""Seconds of sound scans that do not end a stretch."""
_LONGEST_STEP = 1.0
_MOST_TOLD = 5
"""Of each kind, the longest."""
_CAUSES = {
    "degenerate": "the scene was degenerate and left the motion {way} unconstrained, so the path "
    "may be wrong from there on",
    "enclosed": "the sensor was shut in a space as small as a lift, which left the motion up and "
    "down unconstrained, so two floors may be mixed in the map",
    "blind": "the sensor saw too little to register, so its motion there was not measured",
    "lost": "tracking was lost, so the path may be wrong from there on",
}
_REMEDIES = {
    "enclosed": "if it rode a lift, map each floor in a run of its own",
    "blind": "keep the sensor's view clear",
    "lost": "check the sensor's view, its point times and for missing scans",
    "up and down": "after a lift, map each floor in a run of its own; elsewhere, tilt the sensor "
    "so that it sees the floor or the ceiling",
    "along the ground": "keep things in view that face along the way, as a bare tunnel, corridor "
    "or field has none",
    "in rotation": "keep things in view that stand out from a round or open space",
}


@dataclass
class _Stretch:
    begin: float
    end: float
    seconds: float = 0.0
    scans: int = 0
    ways: Counter[str] = field(default_factory=Counter)
    settings: Counter[str] = field(default_factory=Counter)

    def describe(self, kind: str, origin: float) -> str:
        way = max(self.ways, key=self.ways.__getitem__, default="along the ground")
        remedy = _REMEDIES[way if kind == "degenerate" else kind]
        if 2 * self.settings.total() > self.scans:
            remedy = self.settings.most_common(1)[0][0]
        return (
            f"from {self.begin - origin:.1f} s to {self.end - origin:.1f} s into the run, "
            f"{_CAUSES[kind].format(way=way)}; {remedy}"
        )


class Stretches:
    """In bounded memory."""

    def __init__(self) -> None:
        self._origin: float | None = None
        self._time = 0.0
        self._open: dict[str, _Stretch] = {}
        self._closed: dict[str, list[_Stretch]] = {kind: [] for kind in _SHORTEST}
        self._untold: Counter[str] = Counter()

    def add(self, time: float, kind: str = "", way: str = "", setting: str = "") -> None:
        """Take each scan, with its `kind` of trouble if any, and the setting that is to blame."""
        if self._origin is None:
            self._origin = self._time = time
        step = min(max(time - self._time, 0.0), _LONGEST_STEP)
        self._time = time
        for other, stretch in list(self._open.items()):
            if abs(time - step - stretch.end) > _LONGEST_LULL:
                self._close(other)
        if kind:
            stretch = self._open.setdefault(kind, _Stretch(time - step, time))
            stretch.end = time
            stretch.seconds += step
            stretch.scans += 1
            stretch.ways.update([way] * bool(way))
            stretch.settings.update([setting] * bool(setting))

    def is_in(self, kind: str) -> bool:
        return kind in self._open

    def ongoing(self) -> list[tuple[str, str]]:
        """The kind and the warning of each stretch that the latest scan belongs to."""
        return [
            (kind, stretch.describe(kind, self._origin or 0.0))
            for kind, stretch in self._open.items()
            if stretch.end == self._time and stretch.seconds >= _SHORTEST[kind]
        ]

    def warnings(self) -> list[str]:
        told = [(stretch, kind) for kind, closed in self._closed.items() for stretch in closed]
        told += [(s, kind) for kind, s in self._open.items() if s.seconds >= _SHORTEST[kind]]
        told.sort(key=lambda pair: pair[0].begin)
        return [stretch.describe(kind, self._origin or 0.0) for stretch, kind in told] + [
            f"{count} shorter stretch(es) were {kind} too; report.html shows where"
            for kind, count in self._untold.items()
        ]

    def _close(self, kind: str) -> None:
        stretch, closed = self._open.pop(kind), self._closed[kind]
        if stretch.seconds >= _SHORTEST[kind]:
            closed.append(stretch)
        if len(closed) > _MOST_TOLD:
            closed.remove(min(closed, key=lambda each: each.seconds))
            self._untold[kind] += 1
