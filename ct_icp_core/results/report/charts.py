"""The geometry of the report's charts, in hundredths of their width and height."""

from dataclasses import dataclass
from math import floor, log10

import numpy as np

from ct_icp_core.results.history import History

_MOST_VERTICES = 1000


@dataclass(frozen=True)
class Line:
    name: str
    style: str
    """A class in style.css."""
    x: np.ndarray
    y: np.ndarray
    """NaN leaves a gap."""


@dataclass(frozen=True)
class Chart:
    lines: list[tuple[str, str, str]]
    """The name, style and SVG path data of each."""
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


@dataclass(frozen=True)
class Strip:
    """Marks the scans of one kind."""

    name: str
    style: str
    count: int
    marks: str


def chart(lines: list[Line], width: float | None = None, height: float | None = None) -> Chart:
    """Both axes start at zero, and by default end beyond the largest value."""
    width = width or max(max(np.max(line.x, initial=0.0) for line in lines), 1e-3)
    height = height or 1.08 * max(np.fmax.reduce(line.y, initial=1e-3) for line in lines)
    paths = [
        (line.name, line.style, _path(100 * line.x / width, 100 - 100 * line.y / height))
        for line in lines
    ]
    return Chart(paths, _ticks(width, 7), _ticks(height, 5))


def time_chart(history: History, period: float | None) -> Chart:
    """The time between scans is drawn too, unless it is so long as to flatten the rest."""
    x, slowest = _middles(history), history["slowest_ms"]
    lines = [Line("Odometry", "main", x, _per_registered(history, "total_ms"))]
    if history.scans_per_row > 1:
        name = f"Slowest of each {history.scans_per_row} scans"
        lines.insert(0, Line(name, "faint", x, np.where(slowest > 0, slowest, np.nan)))
    if period and 1e3 * period < 3 * slowest.max():
        ends = np.array([0.0, history.scans])
        lines.append(Line("Time between scans", "limit", ends, np.full(2, 1e3 * period)))
    return chart(lines, history.scans)


def fit_chart(history: History) -> Chart:
    share = 100 * _per_registered(history, "inlier_ratio")
    share[share == 0] = np.nan  # A first scan has no map to lie on.
    line = Line("Keypoints on the map's surfaces", "main", _middles(history), share)
    return chart([line], history.scans, 100.0)


def strips(history: History, unplaced_times: np.ndarray | None) -> list[Strip]:
    """`unplaced_times` are those of the scans that were not found in a saved map."""
    kinds = [
        ("Lost", "bad", history["lost"]),
        ("Poor fit", "bad", history["poor"]),
        ("Skipped", "bad", history["skipped"]),
        ("Degenerate", "doubt", history["degenerate"]),
        ("Retried", "minor", history["retried"]),
        ("Missing", "minor", history["missed"]),
    ]
    if unplaced_times is not None:
        so_far = np.searchsorted(unplaced_times, history["time"], side="right")
        kinds.insert(0, ("Not localised", "doubt", np.diff(so_far, prepend=0)))
    row = 100 * history.scans_per_row / history.scans
    return [Strip(name, style, int(rows.sum()), _marks(rows, row)) for name, style, rows in kinds]


def _marks(counts: np.ndarray, row: float) -> str:
    edges = np.flatnonzero(np.diff(counts > 0, prepend=False, append=False))
    spans = np.minimum(edges * row, 100.0).reshape(-1, 2)
    return "".join(f"M{left:.2f} 0H{right:.2f}V100H{left:.2f}Z" for left, right in spans)


def _middles(history: History) -> np.ndarray:
    rows = np.arange(len(history["time"]))
    return np.minimum((rows + 0.5) * history.scans_per_row, history.scans)


def _per_registered(history: History, field: str) -> np.ndarray:
    return history[field] / np.where(history["registered"] > 0, history["registered"], np.nan)


def _path(x: np.ndarray, y: np.ndarray) -> str:
    if len(x) > 2 * _MOST_VERTICES:  # The highest of each stretch, so that no peak is lost.
        starts = np.arange(0, len(x), len(x) // _MOST_VERTICES)
        x, y = x[starts], np.fmin.reduceat(y, starts)
    drawn = np.isfinite(y)
    joined = np.append(False, drawn[:-1])
    return "".join(
        f"L{a:.2f} {b:.2f}" if on else f"M{a:.2f} {b:.2f}h0"
        for a, b, on in zip(x[drawn], y[drawn], joined[drawn], strict=True)
    )


def _ticks(end: float, most: int) -> list[tuple[float, str]]:
    power = 10.0 ** floor(log10(end / most))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor * most >= end)
    values = step * np.arange(int(end / step + 1e-9) + 1)
    return [(round(100 * value / end, 2), f"{value:,.7g}") for value in values]
