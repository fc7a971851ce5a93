"""What the formats of single clouds share: a header in text, then a table of points."""

import codecs
import re
import warnings
from collections.abc import Iterator, Sequence
from io import BytesIO, TextIOWrapper
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.files.text_files import read_text
from ct_icp_core.limits import MAX_POINTS, check_cloud_size
from ct_icp_core.sensors.messages import Columns

MAX_FILE_BYTES = 2**29
_MAX_HEADER_BYTES = 2**16
_TIME = re.compile(r"^t$|time|stamp")
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)

Field = tuple[str, np.dtype]
"""A name, and a type that has a shape if the field holds several values."""


def read_file(path: Path, point_bytes: int = 0) -> bytes:
    """Given the size of a point, too many of them are refused before they are read."""
    try:
        size = path.stat().st_size
        check_cloud_size(point_bytes and size // point_bytes)
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{path.name} is larger than {MAX_FILE_BYTES >> 20} MB; "
                "give single scans, not a map"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path.name}: {error.strerror}") from None


def read_narrow(path: Path) -> bytes:
    """The file's bytes, as UTF-8 without a mark if an editor has saved it otherwise."""
    data = read_file(path)
    if data.startswith(_WIDE_MARKS):
        return read_text(path).encode()
    return data.removeprefix(codecs.BOM_UTF8)


def split_header(data: bytes, last: bytes) -> tuple[list[list[str]], memoryview] | None:
    """The words of each line, in lower case, up to the line that `last` begins; and the rest."""
    head = data[:_MAX_HEADER_BYTES]
    # A lone CR ends a line only where no LF does, for binary data may begin with either.
    newline = rb"\r?\n" if b"\n" in head[:256] else rb"\r"
    end = re.search(rb"(?i)(?<![^\r\n])[ \t]*" + last + rb"\b[^\r\n]*(" + newline + rb"|\Z)", head)
    if not end:
        return None
    lines = head[: end.end()].decode(errors="replace").lower().splitlines()
    return [words for line in lines if (words := line.split())], memoryview(data)[end.end() :]


def whole_number(text: str) -> int:
    if not re.fullmatch(r"\+?[0-9]{1,30}", text):
        raise InputError(f"its header has '{text[:40]}' where a count should be")
    return int(text)


def binary_columns(body: memoryview, fields: Sequence[Field], count: int) -> Columns:
    """From points that are stored one after the other."""
    step = sum(kind.itemsize for _, kind in fields)
    if len(body) < step * count:
        raise _cut_short(len(body) // step, count)
    layout = np.dtype([("", kind) for _, kind in fields])
    records = np.frombuffer(body, layout, count)
    return named(fields, [records[key] for key in layout.names or ()])


def text_columns(text: bytes, fields: Sequence[Field], count: int) -> Columns:
    """From one line per point. Floats keep all their digits, whatever size the header claims."""
    widths = [kind.itemsize // kind.base.itemsize for _, kind in fields]
    table = text_table(text, sum(widths), count) if count else np.empty((0, sum(widths)))
    if len(table) < count:
        raise _cut_short(len(table), count)
    return typed(table, fields)


def typed(table: np.ndarray, fields: Sequence[Field]) -> Columns:
    """The fields of a table of floats, which has a column for each of their values."""
    values, start = [], 0
    for _, kind in fields:
        width = kind.itemsize // kind.base.itemsize
        column = table[:, start : start + width] if kind.shape else table[:, start]
        with np.errstate(all="ignore"):
            values.append(column if kind.base.kind == "f" else column.astype(kind.base))
        start += width
    return named(fields, values)


def text_table(text: bytes, width: int, rows: int = MAX_POINTS + 1) -> np.ndarray:
    """Up to `rows` lines of `width` numbers each."""
    # loadtxt takes memory for all of max_rows at once.
    rows = min(rows, len(text) // (2 * width) + 1)
    for spelling in _spellings(text):
        # Before NumPy 1.23, blank lines and comments count towards max_rows.
        every = TextIOWrapper(BytesIO(spelling), "utf-8", "replace")
        lines = (line for line in every if line.lstrip()[:1] not in ("", "#"))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About an empty table.
                table = np.loadtxt(lines, ndmin=2, max_rows=rows)
        except ValueError:
            continue
        if not table.size or table.shape[1] == width:
            check_cloud_size(len(table))
            return table.reshape(-1, width)
    raise InputError(f"it is cut short, or not every line of its points is {width} numbers")


def _spellings(text: bytes) -> Iterator[bytes]:
    """As it is, then with a comma as the decimal mark, then with a comma as the separator."""
    yield text
    text = text.replace("\u2212".encode(), b"-").translate(bytes.maketrans(b';|"\x1a', b"    "))
    yield text.replace(b",", b".")
    yield text.replace(b",", b" ")


def named(fields: Sequence[Field], values: Sequence[np.ndarray]) -> Columns:
    """Without padding. Of several values in a field the first is kept, but a time stays whole."""
    columns: Columns = {}
    for (name, _), column in zip(fields, values, strict=True):
        if name := name.removeprefix("scalar_").strip("_"):  # CloudCompare adds that prefix.
            whole = column.ndim == 1 or (column.dtype.kind in "iu" and _TIME.search(name))
            columns.setdefault(name, column if whole else column[:, 0])
    if missing := [axis for axis in "xyz" if axis not in columns]:
        listed = ", ".join(columns)[:200] or "(none)"
        raise InputError(f"it has no '{missing[0]}' among its fields {listed}")
    return columns


def _cut_short(found: int, count: int) -> InputError:
    return InputError(f"it is cut short: it holds {found:,} of its {count:,} points")
