"""A run's fixes as they came, but for those that hold no position."""

from array import array
from math import hypot, inf, isfinite, nan, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ct_icp_core.errors import InputError

# A faster receiver is thinned, as it has nothing more to tell.
_LEAST_SECONDS = 0.045
_LEAST_DEVIATION, _MOST_DEVIATION = 0.02, 50.0
_HIGHEST = 2e4


class Fixes(NamedTuple):
    times: np.ndarray
    geodetic: np.ndarray
    deviations: np.ndarray
    """(N, 2) metres, across and up. NaN where the receiver gave none."""
    antennas: np.ndarray

    @classmethod
    def of(cls, rows: ArrayLike) -> "Fixes":
        table = np.array(rows).reshape(-1, 9)
        return cls(table[:, 0], table[:, 1:4], table[:, 4:6], table[:, 6:])

    def only(self, rows: np.ndarray) -> "Fixes":
        return Fixes(*(column[rows] for column in self))


class FixLog:
    def __init__(self, keeps_all: bool) -> None:
        self.received = self.void = 0
        self._rows, self._keeps_all, self._time = array("d"), keeps_all, -inf

    def __len__(self) -> int:
        return len(self._rows) // 9

    def add(
        self, time: float, position: ArrayLike, covariance: ArrayLike | None, antenna: ArrayLike
    ) -> Fixes | None:
        """Returns the fix if it was kept."""
        try:
            latitude, longitude, height, time = np.array([*np.ravel(position), time], float)
            lever = np.array(antenna, float).reshape(3)
            across, up = _deviations(covariance)
        except (TypeError, ValueError):
            raise InputError(
                "a fix takes one time, latitude, longitude and height, a 3 x 3 covariance or None, "
                "and the antenna's x, y and z"
            ) from None
        self.received += 1
        on_earth = abs(latitude) <= 90 and abs(longitude) <= 360 and hypot(latitude, longitude) > 0
        if not (on_earth and isfinite(time + lever.sum())) or across > _MOST_DEVIATION:
            self.void += 1
            return None
        if abs(time - self._time) < _LEAST_SECONDS:
            return None
        height = height if abs(height) < _HIGHEST and not up > _MOST_DEVIATION else nan
        self._time, row = time, [time, latitude, longitude, height, across, up, *lever]
        if self._keeps_all:
            self._rows.extend(row)
        return Fixes.of(row)

    def all(self) -> Fixes:
        fixes = Fixes.of(self._rows)
        return fixes.only(np.argsort(fixes.times, kind="stable"))


def _deviations(covariance: ArrayLike | None) -> tuple[float, float]:
    if covariance is None:
        return nan, nan
    values = np.array(covariance, float)
    east, north, up = values.ravel() if values.size == 3 else values.reshape(3, 3).diagonal()
    across, height = (
        max(sqrt(variance), _LEAST_DEVIATION) if variance > 0 else nan
        for variance in (max(east, north), up)
    )
    return across, height
