"""Ways to spoil an IMU's or the wheels' samples, real or simulated."""

from collections.abc import Callable

import numpy as np

from ct_icp_core.errors import InputError


def _frozen(rows: np.ndarray) -> np.ndarray:
    return np.column_stack([rows[:, 0], np.tile(rows[:1, 1:], (len(rows), 1))])


def _clipped(rows: np.ndarray) -> np.ndarray:
    """The gyro's range ends at half of its fastest turn."""
    limit = 0.5 * abs(rows[:, 1:4]).max()
    return np.column_stack([rows[:, 0], rows[:, 1:4].clip(-limit, limit), rows[:, 4:]])


def _stamped(late: Callable[[np.ndarray], np.ndarray | float]) -> Callable[..., np.ndarray]:
    return lambda rows: np.column_stack([rows[:, 0] + late(rows[:, 0] - rows[0, 0]), rows[:, 1:]])


def _with_nan(rows: np.ndarray) -> np.ndarray:
    rows = rows.copy()
    rows[np.arange(len(rows)) % 200 % 67 < 3, 1:] = np.nan
    rows[len(rows) // 2 :][:100, 1:] = np.nan
    return rows


def _shaken(rows: np.ndarray) -> np.ndarray:
    """A loose mount, which rings at 37 Hz."""
    phases = 2 * np.pi * 37.0 * (rows[:, :1] - rows[0, 0]) + np.arange(6)
    return rows + np.column_stack([0 * rows[:, 0], np.sin(phases) * np.repeat([1.0, 15.0], 3)])


def _weightless(rows: np.ndarray) -> np.ndarray:
    return np.column_stack([rows[:, :4], rows[:, 4:] - rows[:, 4:].mean(axis=0)])


def _foreign(rows: np.ndarray) -> np.ndarray:
    """On a body that does other things: the same readings, backwards."""
    return np.column_stack([rows[:, 0], rows[::-1, 1:]])


def _slipping(rows: np.ndarray) -> np.ndarray:
    """The wheels spin at 1.4 times the speed for 1.5 s in every 5 s."""
    spins = (rows[:, 0] - rows[0, 0]) % 5.0 < 1.5
    return np.column_stack([rows[:, 0], rows[:, 1] * (1 + 0.4 * spins)])


IMU_FAULTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "frozen": _frozen,
    "clipped": _clipped,
    "stopped": lambda rows: rows[:0],
    "lagging": _stamped(lambda since: 0.02 * since),
    "jumped": _stamped(lambda _: 3.0),
    "jumped_back": _stamped(lambda _: -0.3),
    "repeated": lambda rows: np.repeat(rows, 2, axis=0),
    "nan": _with_nan,
    "shaken": _shaken,
    "weightless": _weightless,
    "foreign": _foreign,
}
"""For samples in SI."""
WHEEL_FAULTS = {"slipping": _slipping, "frozen": _frozen, "stopped": IMU_FAULTS["stopped"]}


def spoiled(
    rows: np.ndarray, fault: str, start: float = 0.0, seconds: float = np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a fault from `start` seconds after the first, and when each of them arrives."""
    known = WHEEL_FAULTS if rows.shape[1] == 2 else IMU_FAULTS
    if fault not in known:
        raise InputError(f"unknown fault '{fault}'; choose one of {', '.join(known)}")
    first, last = np.searchsorted(rows[:, 0] - rows[0, 0], (start, start + seconds))
    if first == last:
        return rows, rows[:, 0]
    bad = known[fault](rows[first:last])
    arrivals = np.repeat(rows[first:last, 0], len(bad) // (last - first))
    arrivals = np.concatenate([rows[:first, 0], arrivals, rows[last:, 0]])
    return np.concatenate([rows[:first], bad, rows[last:]]), arrivals
