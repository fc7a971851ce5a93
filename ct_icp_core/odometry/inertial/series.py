"""A sensor's samples in order of time, whatever order they came in."""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike

from ct_icp_core.errors import InputError
from ct_icp_core.limits import MAX_TIME
from ct_icp_core.native import _inertial as native

MOST_SAMPLES = 400_000
"""Half an hour at 200 Hz. The oldest go first."""
# A stamp that goes back by less, in seconds, is a repeat or out of order. More is a new clock.
_JUMP = 0.2
_LARGEST = 1e6
_MOST_PENDING = 1000


def table(time: ArrayLike, width: int, **readings: ArrayLike) -> np.ndarray:
    """Rows of a time and `width` numbers of each reading, from one sample or arrays of them."""
    try:
        columns = [np.asarray(values, float) for values in (time, *readings.values())]
    except (TypeError, ValueError):
        raise InputError(f"time and {' and '.join(readings)} must be numbers") from None
    count = columns[0].size
    for name, values in zip(readings, columns[1:], strict=True):
        if values.size != count * width or (width > 1 and count and values.shape[-1] != width):
            raise InputError(
                f"{name} has shape {values.shape} for {count} time(s); pass {width} per time"
            )
    return np.hstack([columns[0].reshape(-1, 1), *(v.reshape(-1, width) for v in columns[1:])])


class Series:
    """Rows that begin with a stamp."""

    def __init__(self, width: int) -> None:
        self.rows = np.empty((0, width))
        """As of the last `settle`. Whoever holds a part of them may keep it."""
        self._room = self.rows
        """They end `_filled` rows into this."""
        self._filled = 0
        self._pending: list[np.ndarray] = []
        self._faults: set[str] = set()

    @property
    def newest(self) -> float:
        self.settle()
        return float(self.rows[-1, 0]) if len(self.rows) else -np.inf

    def add(self, rows: np.ndarray) -> None:
        self._pending.append(rows)
        if len(self._pending) > _MOST_PENDING:
            self.settle()

    def settle(self) -> None:
        if not self._pending:
            return
        rows, self._pending = np.concatenate(self._pending), []
        newest = self.rows[-1, 0] if len(self.rows) else -np.inf
        if native.are_sound(rows, newest, MAX_TIME, _LARGEST):
            self._append(rows)
            return
        sound = (abs(rows[:, 1:]) < _LARGEST).all(axis=1) & (abs(rows[:, 0]) <= MAX_TIME)
        if not sound.all():
            self._faults.add("invalid")
            rows = rows[sound]
        rows, self.rows = np.concatenate([self.rows, rows]), self.rows[:0]
        self._append(rows if (np.diff(rows[:, 0]) > 0).all() else self._ordered(rows))

    def take_faults(self) -> set[str]:
        """Why samples were left out since the last call: "invalid", "repeats" or "jumped"."""
        faults, self._faults = self._faults, set()
        return faults

    def around(self, begin: float, end: float) -> np.ndarray:
        """The rows of a stretch, with the one before and the one after it."""
        first, last = (bisect_left(self.rows[:, 0], stamp) for stamp in (begin, end))
        return self.rows[max(first - 1, 0) : last + 1]

    def forget_before(self, stamp: float) -> None:
        self.rows = self.rows[max(bisect_left(self.rows[:, 0], stamp) - 1, 0) :]

    def _append(self, rows: np.ndarray) -> None:
        count = len(self.rows) + len(rows)
        if self._filled + len(rows) > len(self._room):
            self._room, self._filled = np.empty((2 * count, rows.shape[1])), len(self.rows)
            self._room[: self._filled] = self.rows
        self._room[self._filled : self._filled + len(rows)] = rows
        self._filled += len(rows)
        self.rows = self._room[self._filled - min(count, MOST_SAMPLES) : self._filled]

    def _ordered(self, rows: np.ndarray) -> np.ndarray:
        """What comes after a jump back replaces what it overlaps."""
        parts: list[np.ndarray] = []
        limit = np.inf
        for part in reversed(np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < -_JUMP) + 1)):
            stamps = part[:, 0]
            new = stamps > np.append(-np.inf, np.maximum.accumulate(stamps)[:-1])
            self._faults.update(["repeats"] * (not new.all()), ["jumped"] * bool(parts))
            parts.append(part[new & (stamps < limit)])
            limit = min(limit, stamps[0])
        return np.concatenate(parts[::-1])


def running_sums(rows: np.ndarray) -> np.ndarray:
    """The integral of each reading from the first row up to each row."""
    steps = 0.5 * np.diff(rows[:, :1], axis=0) * (rows[1:, 1:] + rows[:-1, 1:])
    return np.concatenate([np.zeros((1, rows.shape[1] - 1)), steps.cumsum(axis=0)])
