"""NumPy's .npy files: a table of points, or records with named fields. Nothing is unpickled."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from ct_icp_core.errors import InputError
from ct_icp_core.limits import check_cloud_size
from ct_icp_core.recordings.clouds.body import named, read_file
from ct_icp_core.sensors.messages import Columns

_WIDEST = 32
_SWEEP_SECONDS = (0.02, 0.25)
_MOST_RINGS = 128
_SHAPES = "save each scan as an N x 3 array of x, y and z, with any other columns after them"


def load_array(data: bytes) -> np.ndarray:
    """The header is checked before any memory is taken for what it claims."""
    stream = BytesIO(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About files from Python 2.
            old = npy_format.read_magic(stream) == (1, 0)
            read = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
            shape, by_column, dtype = read(stream)
    except Exception:  # NumPy evaluates the header as a literal, which fails in many ways.
        raise InputError("it has no .npy header; write it with numpy.save") from None
    if dtype.hasobject:
        raise InputError(f"it holds pickled Python objects, which are never loaded; {_SHAPES}")
    count = math.prod(shape)
    if min(shape, default=0) < 0 or max(shape, default=0) > 2**32 or not dtype.itemsize:
        raise InputError(f"it has an impossible shape or type; {_SHAPES}")
    if len(data) - stream.tell() < count * dtype.itemsize:
        raise InputError("it is cut short")
    try:
        values = np.frombuffer(data, dtype, count, stream.tell())
        return values.reshape(shape, order="F" if by_column else "C")
    except ValueError:
        raise InputError(f"it has an impossible shape or type; {_SHAPES}") from None


def parse_npy(data: bytes, layout: Sequence[str]) -> Columns:
    """`layout` names the columns of a plain table."""
    array = load_array(data)
    if array.dtype.names:
        return _record_columns(array.reshape(-1))
    table = _table(array)
    return dict(zip(layout, map(_plain, table.T), strict=False))


def likely_columns(files: Sequence[Path], time_field: str = "") -> Sequence[str]:
    """Names for a plain table's columns, by the first of `files` that has one. Else none."""
    for file in files:
        with suppress(InputError):
            array = load_array(read_file(file))
            if not array.dtype.names and len(table := _table(array)):
                return _column_names(table, time_field.lower())
    return ()


def _table(array: np.ndarray) -> np.ndarray:
    """A row per point, from rows, from columns, or from the image of an organised scan."""
    if array.dtype.kind not in "fiu":
        raise InputError(f"it holds {array.dtype.name}, not numbers; {_SHAPES}")
    if not array.size:
        return np.empty((0, 3))
    for axis in (-1, 0) if array.ndim in (2, 3) else ():
        if 3 <= (width := array.shape[axis]) <= _WIDEST:
            check_cloud_size(array.size // width)
            return np.moveaxis(array, axis, -1).reshape(-1, width)
    raise InputError(f"its shape is {array.shape}; {_SHAPES}")


def _column_names(table: np.ndarray, time_field: str) -> list[str]:
    names = ["x", "y", "z", *(f"column{n + 1}" for n in range(3, table.shape[1]))]
    if time_field not in names:
        timed = (n for n in range(3, len(names)) if _is_time(table[:, n].astype(float)))
        if (index := next(timed, None)) is not None:
            names[index] = "time"
    if "column4" in names and time_field != "column4":
        names[3] = "intensity"
    return names


def _is_time(values: np.ndarray) -> bool:
    """It spans a sweep, in seconds or nanoseconds, and is a date or rises with the points."""
    values = values[np.isfinite(values)]
    if len(np.unique(values)) <= _MOST_RINGS:
        return False
    steps, (shortest, longest) = np.diff(values), _SWEEP_SECONDS
    rises = np.sum(steps > 0) > 20 * np.sum(steps < 0)
    return any(
        shortest < np.ptp(values) * unit < longest and (rises or values.min() * unit > 100.0)
        for unit in (1.0, 1e-9)
    )


def _record_columns(records: np.ndarray) -> Columns:
    names = records.dtype.names or ()
    check_cloud_size(len(records), len(names))
    columns: Columns = {}
    for name in names:
        column = records[name]
        if column.dtype.kind not in "fiu" or column.ndim > 2 or 0 in column.shape[1:]:
            continue
        if name.lower() in ("xyz", "points", "position") and column.shape[1:] == (3,):
            columns |= dict(zip("xyz", map(_plain, column.T), strict=True))
        else:
            columns[name.lower()] = _plain(column)
    return named([(name, c.dtype) for name, c in columns.items()], list(columns.values()))


def _plain(column: np.ndarray) -> np.ndarray:
    """In a type that a PointField has."""
    odd = column.dtype.kind == "f" and column.dtype.itemsize not in (4, 8)
    return column.astype(float) if odd else column
