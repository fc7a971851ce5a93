"""How each scan of a run went, in bounded memory."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

_MOST_ROWS = 1024


class Sample(NamedTuple):
    """One scan. As a row of `History`, the sum over several, but for the first two fields."""

    time: float
    """Of the latest registered scan."""
    slowest_ms: float
    total_ms: float
    inlier_ratio: float
    registered: int
    skipped: int
    poor: int
    degenerate: int
    retried: int
    missed: int
    lost: int


class History:
    """A row per scan at first. Whenever the rows run out, each two of them become one."""

    def __init__(self) -> None:
        self.scans = 0
        self.scans_per_row = 1
        self._rows = np.zeros((_MOST_ROWS, len(Sample._fields)))

    def extend(self, samples: Iterable[Sequence[float]]) -> None:
        for sample in samples:
            if self.scans == _MOST_ROWS * self.scans_per_row:
                self._rows[: _MOST_ROWS // 2] = _joined(self._rows[::2], self._rows[1::2])
                self.scans_per_row *= 2
            index, filled = divmod(self.scans, self.scans_per_row)
            row = np.array(sample, float)
            self._rows[index] = _joined(self._rows[index], row) if filled else row
            self.scans += 1

    def __getitem__(self, field: str) -> np.ndarray:
        """One field of `Sample`, for each row."""
        return self._rows[: -(-self.scans // self.scans_per_row), Sample._fields.index(field)]


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    joined = first + second
    joined[..., :2] = np.maximum(first[..., :2], second[..., :2])
    return joined
