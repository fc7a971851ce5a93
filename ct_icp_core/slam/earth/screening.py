"""Which fixes to believe, judged against the odometry and not by what they claim.

A loss function cannot do this alone: the graph bends to a long stretch of false fixes. But such a
stretch begins or ends with a jump that the odometry did not make. So the longest chain of fixes is
kept in which each follows from the one before.
"""

from typing import NamedTuple

import numpy as np

# In metres of path: the stretch over which the odometry's heading and scale are taken to hold, the
# least over which they are measured, and that after which a receiver's errors have changed.
_WINDOW, _BASELINE, _WANDER = 150.0, 5.0, 100.0
_FEWEST_CHORDS = 3
_UNKNOWN_DEVIATION = 2.0
_UP_FACTOR = np.array([1.0, 2.0])
# Drift per metre, across and up, where fixes have shown the heading.
_DRIFT = np.array([0.005, 0.03])
_GATE, _SLACK = 4.5, 0.15
# A jump is put down to the odometry only if that saves this many fixes, which are a metre apart.
_BREAK = 300
_MOST_SKIPPED = 1000
_OUTAGE = 30.0


class Screened(NamedTuple):
    believed: np.ndarray
    deviations: np.ndarray
    """As claimed, or as the scatter shows where that is larger."""
    breaks: int


def screen(
    steps: np.ndarray,
    travel: np.ndarray,
    exposure: np.ndarray,
    positions: np.ndarray,
    claimed: np.ndarray,
    outage_drift: float,
) -> Screened | None:
    """`steps` lead to each fix by the odometry, in a level frame. A height may be NaN.

    Returns nothing if the path is too short to be compared with the fixes.
    """
    known = np.nan_to_num(claimed[:, 0], nan=_UNKNOWN_DEVIATION)
    typical = float(np.median(known))
    turns = _turns(steps, travel, positions, max(_BASELINE, 10 * typical))
    if turns is None:
        return None
    offsets = np.column_stack(
        [
            positions[:, :2] @ (1, 1j) - np.cumsum(turns * (steps[:, :2] @ (1, 1j))),
            positions[:, 2] - np.cumsum(steps[:, 2]),
        ]
    )
    deviations = _deviations(offsets, travel, claimed)
    legs, worn = np.diff(travel, prepend=travel[0]), np.diff(exposure, prepend=exposure[0])
    unwatched = np.where(legs > _OUTAGE, legs, 0.0) + np.maximum(worn - 2 * legs, 0.0)
    rates = _DRIFT + 0.02 * min(float(np.median(deviations[:, 0])), _UNKNOWN_DEVIATION)
    drift = np.outer(travel, rates) + outage_drift * np.cumsum(unwatched)[:, None]
    believed, breaks = _longest_chain(offsets, deviations, drift)
    return Screened(believed, deviations, breaks)


def _turns(
    steps: np.ndarray, travel: np.ndarray, positions: np.ndarray, baseline: float
) -> np.ndarray | None:
    """The complex factor from the odometry's steps to the fixes'. Medians ignore jumps."""
    ends = np.searchsorted(travel, travel + baseline)
    starts = np.flatnonzero(ends < len(travel))
    own, theirs = (
        places[ends[starts]] - places[starts]
        for places in (np.cumsum(steps[:, :2] @ (1, 1j)), positions[:, :2] @ (1, 1j))
    )
    alike = (abs(own) > 0.5 * baseline) & (abs(abs(theirs) - abs(own)) < 0.3 * abs(own))
    if alike.sum() < _FEWEST_CHORDS:
        return None
    ratios, at = theirs[alike] / own[alike], travel[starts[alike]]
    middles = at[np.unique(at // (_WINDOW / 4), return_index=True)[1]]
    spans = np.searchsorted(at, np.add.outer(middles, (-_WINDOW, _WINDOW)))
    medians = np.array(
        [np.median(ratios[a:b].real) + 1j * np.median(ratios[a:b].imag) for a, b in spans]
    )
    headings = np.interp(travel, middles, np.unwrap(np.angle(medians)))
    return np.interp(travel, middles, abs(medians).clip(0.97, 1.03)) * np.exp(1j * headings)


def _deviations(offsets: np.ndarray, travel: np.ndarray, claimed: np.ndarray) -> np.ndarray:
    def change(later: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(later < len(travel))
        columns = abs(offsets[later[rows]] - offsets[rows]).T
        known = [column[np.isfinite(column)] for column in columns]
        return np.array([np.median(column) if len(column) else 0.0 for column in known])

    guess = _UNKNOWN_DEVIATION * _UP_FACTOR
    if np.ptp(travel) > 2 * _WANDER:
        guess = max(2 * change(np.searchsorted(travel, travel + _WANDER))[0], 0.1) * _UP_FACTOR
    scatter = change(np.arange(1, len(travel) + 1)) / (1.67, 0.95)  # The medians of unit noise.
    return np.maximum(np.where(np.isnan(claimed), guess, claimed), scatter)


def _longest_chain(
    offsets: np.ndarray, deviations: np.ndarray, drift: np.ndarray
) -> tuple[np.ndarray, int]:
    """A mask of its fixes, and how often it has to break."""
    count = len(offsets)
    scores, before, broken = np.ones(count), np.full(count, -1), np.zeros(count, bool)
    # A vague fix follows from any other, and must not lead a chain from true fixes to false ones.
    spread = np.minimum(deviations, 3 * np.median(deviations, axis=0))
    best = 0
    for row in range(1, count):
        near = slice(max(row - _MOST_SKIPPED, 0), row)
        allowed = _SLACK + _GATE * np.maximum(spread[row], spread[near]) + drift[row] - drift[near]
        follows = ~(abs(offsets[row] - offsets[near]) > allowed).any(axis=1)
        gains = np.where(follows, scores[near], 0.0)
        link = len(gains) - 1 - int(gains[::-1].argmax())
        if scores[best] - _BREAK > gains[link]:
            scores[row], before[row], broken[row] = scores[best] - _BREAK + 1, best, True
        elif gains[link]:
            scores[row], before[row] = gains[link] + 1, near.start + link
        best = row if scores[row] > scores[best] else best
    believed = np.zeros(count, bool)
    while best >= 0:
        believed[best], best = True, before[best]
    return believed, int((broken & believed).sum())
