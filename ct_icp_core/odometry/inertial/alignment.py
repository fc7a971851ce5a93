"""A first estimate of the IMU's clock and axes, from turns that both sensors have measured.

It needs no prediction, and steps that the LiDAR tracked now and then will do.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ct_icp_core.odometry.inertial.series import Series, running_sums

WINDOW = 0.5
"""Lags are tried up to this many seconds to either side of each guess."""
USUAL_LAG = 0.04
_GRID = np.linspace(-WINDOW, WINDOW, 201)
_NEAR = _GRID[abs(_GRID) < 0.13]
"""These come first. They need fewer samples after a step, so the newest steps count too."""
_MEMORY = 6.0
_FEWEST = 6
# The LiDAR's own error in a rate, rad/s. Rates that vary by several times that can be compared.
_NOISE, _LIVELY = 0.004, 4.0
# The share of the LiDAR's variance that the gyro leaves unexplained, if it is a match or none.
_MATCH, _MISMATCH = 0.2, 0.5
# A lag is as good as the best if it fits worse by less than this many samples' variance.
_AS_GOOD = 25.0
_SHARP, _LEAST_DEVIATION = 0.03, 0.01
_SHARED = 4.0  # So many steps have one error in common.


@dataclass(frozen=True)
class Alignment:
    lag: float
    deviation: float
    sharp: bool
    """The turns have revealed the lag."""
    unexplained: float
    products: np.ndarray
    squares: np.ndarray
    """3 x 3 sums over the steps, of LiDAR rate by gyro rate and of gyro rate by gyro rate, each
    over the variance of what is left."""

    @property
    def matches(self) -> bool:
        return self.unexplained < _MATCH

    @property
    def mismatches(self) -> bool:
        return self.unexplained > _MISMATCH


class Turns:
    """The LiDAR's latest well tracked steps."""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, ...]] = deque(maxlen=200)

    def add(self, begin: float, end: float, turn: np.ndarray) -> None:
        self._steps.append((begin, end, *(part / (end - begin) for part in turn.tolist())))
        while self._steps and self._steps[0][0] < end - _MEMORY:
            self._steps.popleft()

    def __len__(self) -> int:
        return len(self._steps)

    def mean_rate(self, since: float) -> float | None:
        rates = [step[2:] for step in self._steps if step[1] > since]
        return float(np.linalg.norm(rates, axis=1).mean()) if rates else None

    def align(
        self, series: Series, unit: float, guesses: list[float], pinned: bool
    ) -> Alignment | None:
        """None while the turns are too few or too even to tell. The first guess is the likeliest.

        Only samples up to the latest step are read, so that it matters not how many have come.
        """
        steps = np.array(self._steps).reshape(-1, 5)
        tries = [(guesses[0], np.zeros(1) if pinned else _NEAR)]
        tries += [(guess, _GRID) for guess in guesses if not pinned]
        best = None
        for guess, grid in tries if len(steps) else ():
            found = _align(steps, series, unit, guess, grid)
            if not found or (grid is _NEAR and abs(found.lag - guess) > _NEAR[-2]):
                continue
            if found.matches:
                return found
            best = best if best and best.unexplained < found.unexplained else found
        return best


def _align(
    steps: np.ndarray, series: Series, unit: float, guess: float, grid: np.ndarray
) -> Alignment | None:
    rows = series.around(steps[0, 0] + guess + grid[0], steps[-1, 1] + guess)[:, :4]
    if len(rows) < 2:
        return None
    stamps = rows[:, 0] - guess
    steps = steps[(steps[:, 0] >= stamps[0]) & (steps[:, 1] + grid[-1] <= stamps[-1])]
    if len(steps) < _FEWEST:
        return None
    sums, ends = unit * running_sums(rows), steps[:, :2] + grid[:, None, None]
    turns = np.stack([np.diff(np.interp(ends, stamps, column))[..., 0] for column in sums.T], -1)
    gyro, lidar = turns / np.diff(steps[:, :2]), steps[:, 2:]

    weights = np.ones(len(steps))
    for _ in range(3):  # A step may be wrong although it passed.
        root = np.sqrt(weights / weights.mean())[:, None]
        x = root * (gyro - np.average(gyro, 1, weights)[:, None])
        y = root * (lidar - np.average(lidar, 0, weights))
        products = y.T @ x
        u, singular, vt = np.linalg.svd(products)
        singular[:, 2] *= np.sign(np.linalg.det(products))
        costs = np.square(y).sum() + np.square(x).sum(axis=(1, 2)) - 2 * singular.sum(axis=1)
        best = int(costs.argmin())
        u[best, :, 2] *= np.linalg.det(u[best] @ vt[best])
        misses = np.square((y - x[best] @ (u[best] @ vt[best]).T) / root).sum(axis=1)
        weights = 1 / (1 + misses / (4 * np.median(misses) + _NOISE**2))

    spread = max(np.square(y).sum(), np.square(x[best]).sum())
    if spread < len(steps) * (_LIVELY * _NOISE) ** 2:
        return None
    variance = costs[best] / y.size + _NOISE**2
    good = np.flatnonzero(costs < costs[best] + _AS_GOOD * variance)
    deviation = _LEAST_DEVIATION
    if not (sharp := bool(np.ptp(grid[good]) < 2 * _SHARP)):
        surprises = costs / (_SHARED * variance) + np.square(grid / USUAL_LAG)
        best, odds = int(surprises.argmin()), np.exp(0.5 * (surprises.min() - surprises))
        deviation += np.average(np.square(grid - grid[best]), weights=odds) ** 0.5
    sums_of = (products[best] / variance, x[best].T @ x[best] / variance)
    return Alignment(guess + grid[best], deviation, sharp, float(costs[best] / spread), *sums_of)
