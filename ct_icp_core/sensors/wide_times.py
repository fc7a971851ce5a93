"""Times of 64 bits, which PointField's older types can only carry as several values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ct_icp_core.sensors.point_times import LONGEST_SWEEP, sample_rows

_UINT8, _INT32, _UINT32, _UINT64 = 2, 5, 6, 10


class TimeLayout(NamedTuple):
    """Where a point's time is. It stands in for a PointField."""

    name: str
    offset: int
    datatype: int
    second_word: int | None = None
    """The offset of the other half, if there are two."""


def time_layout(name: str, fields: Mapping[str, Any], point_step: int) -> TimeLayout | None:
    """Of the field `name`, or of the halves that ROS's NumPy helpers split it into."""
    if name not in fields:
        halves = [fields.get(f"{name}_{index}") for index in range(2)]
        offsets = [half.offset for half in halves if half and half.datatype in (_INT32, _UINT32)]
        return TimeLayout(name, offsets[0], _UINT32, offsets[1]) if len(offsets) == 2 else None
    field = fields[name]
    # Some publishers put a size in bytes, or the number of points, where the count should be.
    end = min([point_step, *(f.offset for f in fields.values() if f.offset > field.offset)])
    if field.offset + 8 <= end:
        if field.count == 2 and field.datatype in (_INT32, _UINT32):
            return TimeLayout(field.name, field.offset, _UINT32, field.offset + 4)
        if field.count == 8 and field.datatype == _UINT8:
            return TimeLayout(field.name, field.offset, _UINT64)
    return TimeLayout(field.name, field.offset, field.datatype)


def join_words(first: np.ndarray, second: np.ndarray, stamp: float) -> np.ndarray:
    """From a low and a high half in either order, or from seconds and nanoseconds.

    Of the readings that span no more than a sweep, the one nearest to the stamp is meant.
    """
    if not len(first):
        return first
    rows = sample_rows(len(first))

    def misfit(weights: tuple[float, float]) -> tuple[bool, float]:
        seconds = 1e-9 * (weights[0] * first[rows] + weights[1] * second[rows])
        low, middle, high = np.quantile(seconds, [0.1, 0.5, 0.9])
        return high - low > LONGEST_SWEEP, abs(middle - stamp)

    nanoseconds = [(1e9, 1.0)] * bool(np.median(second[rows]) < 1e9)
    weights = min((1.0, 2.0**32), *nanoseconds, (2.0**32, 1.0), key=misfit)
    return weights[0] * first + weights[1] * second
