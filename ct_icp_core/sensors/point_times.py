"""Turning whatever a driver calls a point's time into absolute seconds."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ct_icp_core.config.cloud import CloudSettings
from ct_icp_core.limits import MAX_SWEEP
from ct_icp_core.native import _cloud

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LONGEST_SWEEP = 1.5
"""Seconds. Units are 1000 apart, so any sweep from 1.5 ms up to this has only one reading."""
# Golden-ratio steps: a fixed stride could visit one column of an organised cloud only.
_SAMPLES = np.arange(256) * 0.6180339887 % 1.0


@dataclass(frozen=True)
class TimeReading:
    """How the values of a time field become seconds: `value * SECONDS_PER[unit] + offset`."""

    unit: str
    reference: str
    offset: float
    first: float
    last: float
    """The earliest and the latest usable time, in absolute seconds."""
    usable: np.ndarray | None
    """A mask of the points whose time belongs to this sweep, or None if all do."""


class TimeField:
    """Infers the unit and reference of one time field from the clouds that carry it."""

    def __init__(self, settings: CloudSettings, dtype: np.dtype, wide: bool = False) -> None:
        """A `wide` field was given two words because it holds a clock's own reading."""
        self._wide = wide
        self._settings = settings
        self._dtype = dtype
        self._unit_votes: Counter[str] = Counter()
        self._reference = ""

    def read(self, values: np.ndarray, stamp: float) -> TimeReading | None:
        """None if `values` tell no times apart. Wrapped integers are mended in place."""
        last = values.max()
        if self._dtype == np.uint32 and last > 2**32 - 5e8:
            values[values >= 2**31] -= 2**32
            last = values.max()
        low, high = _cloud.bulk_range(sample_of(values))
        resolution = np.spacing(np.float32(abs(high))) if self._dtype == np.float32 else 0.0
        if not high - low > 4 * resolution:
            return None
        unit = self._unit(low, high, stamp, len(values))
        scale = SECONDS_PER[unit]

        first, usable = values.min(), None
        slack = max(high - low, 0.1 / scale)
        if not (first >= low - slack and last <= high + slack):
            usable = (values >= low - slack) & (values <= high + slack)
            first, last = values[usable].min(), values[usable].max()
        first, last = float(first) * scale, float(last) * scale

        self._reference = self._choose_reference(first, last, stamp)
        offsets = {"relative": stamp, "absolute": 0.0, "start": stamp - first, "end": stamp - last}
        offset = offsets[self._reference]
        return TimeReading(unit, self._reference, offset, first + offset, last + offset, usable)

    def _unit(self, low: float, high: float, stamp: float, count: int) -> str:
        if self._settings.time_unit != "auto":
            return self._settings.time_unit
        for unit, scale in SECONDS_PER.items():
            if stamp > 1e6 and max(abs(low * scale - stamp), abs(high * scale - stamp)) < 60.0:
                return unit
        # A sliver of a scan fits a coarser unit than the true one, so all points so far vote.
        fitting = (u for u, scale in SECONDS_PER.items() if (high - low) * scale <= LONGEST_SWEEP)
        self._unit_votes[next(fitting, "ns")] += count if (high - low) * 1e-9 <= MAX_SWEEP else 0
        return self._unit_votes.most_common(1)[0][0]

    def _choose_reference(self, first: float, last: float, stamp: float) -> str:
        if self._settings.time_reference != "auto":
            return self._settings.time_reference
        from_zero = max(first, -last, 0.0)
        from_stamp = max(first - stamp, stamp - last, 0.0)
        # Once the points' clock is known to be another one, drift must not flip the choice.
        if min(from_zero, from_stamp) > (1e-3 if self._reference == "start" else 0.5):
            return "start" if stamp else "absolute"
        if self._wide and from_stamp < 0.1:  # A simulation's first scan begins at zero too.
            return "absolute"
        return "relative" if from_zero <= from_stamp else "absolute"


@lru_cache(maxsize=1)
def sample_rows(count: int) -> np.ndarray:
    """The indices of a small, even sample of `count` points. Do not change them."""
    return (_SAMPLES * count).astype(int)


def sample_of(values: np.ndarray) -> np.ndarray:
    """Those at `sample_rows`, if there are any."""
    return values.take(sample_rows(len(values)), axis=0) if len(values) else values


def sweep_phase(points: np.ndarray, start_azimuth: float, clockwise: bool) -> np.ndarray:
    """Each point's share of a turn, in [0, 1], for a sweep that begins at a fixed azimuth (deg)."""
    turns = np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi) - start_azimuth / 360.0
    if clockwise:
        turns = -turns
    return (turns - np.floor(turns)).astype(np.float64)


def times_from_azimuth(points: np.ndarray, stamp: float, settings: CloudSettings) -> np.ndarray:
    phase = sweep_phase(points, settings.sweep_start_azimuth, settings.sweep_clockwise)
    # In firing order, the cloud itself shows where the sweep began and how far it overlaps.
    unwound = phase - np.cumsum(np.rint(np.diff(phase, prepend=phase[0])))
    if np.ptp(unwound) < 1.5:
        phase = unwound - unwound.min()
    if settings.time_reference == "end":
        phase -= phase.max()
    return stamp + phase * settings.sweep_period
