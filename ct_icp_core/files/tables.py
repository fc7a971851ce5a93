"""Tables of numbers in text files, however they were saved."""

import csv
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError, quoted
from ct_icp_core.files.text_files import read_text
from ct_icp_core.limits import MAX_LINE_LENGTH, MAX_TABLE_BYTES, MAX_TABLE_LINES

# A spreadsheet's "#N/A" or "#REF!" is a bad cell, not a comment.
_COMMENT = re.compile(r"#(?!N/A|NAME\?|[A-Z/0]+!)|%|//")
_NUMERIC = re.compile(r"[-+]?\.?\d")
_PLAIN = re.compile(r"[-+.\deE ]+", re.ASCII)
_UNIT = re.compile(r"\s*[\[({]([^\])}]*)[\])}]")
_SEPARATORS = ";\t|,"
_TYPOGRAPHY = str.maketrans("\u2212\u2013", "--", "\u200b\u2060\ufeff")
_ALIASES = {
    **dict.fromkeys(("t", "ts", "stamp", "timestamp", "utime"), "time"),
    **{prefix + axis: axis for prefix in "tp" for axis in "xyz"},
}
_LARGEST = 2.0**64
"""Nanoseconds since the epoch fit, and no product of a few such numbers overflows."""


@dataclass(frozen=True)
class Table:
    path: Path
    rows: np.ndarray
    lines: list[int]
    """The line number of each row."""
    header: list[str]
    """The column names in lower case, if the file gives them."""

    def refuse(self, wrong: np.ndarray, problem: str) -> None:
        """Raise for the first row that is marked in `wrong`."""
        if wrong.any():
            raise InputError(f"{self.path}, line {self.lines[int(wrong.argmax())]}: {problem}")


def read_table(
    path: Path, formats: Mapping[int, str], pick: Callable[[list[str]], list[int]] = lambda _: []
) -> Table:
    """Read rows of one of the widths in `formats`, past comments, titles and a header.

    From a header's names, `pick` may choose the columns to read. The others may hold anything.
    """
    expected = " or ".join(f"{width} ({meaning})" for width, meaning in formats.items())
    values = array("d")
    lines: list[int] = []
    header: list[str] = []
    picked: list[int] = []
    width, separator = 0, ""
    for number, line in _lines(path):
        cells, _ = _split(line)
        if picked and separator and cells and len(cells) != len(header):
            placed = _placed_cells(_COMMENT.split(line)[0], separator)
            if len(placed) >= len(header) and not any(placed[len(header) :]):
                cells = placed[: len(header)]
        chosen = [cells[index] for index in picked] if len(cells) == len(header) else []
        if not width and not (_is_data(cells) or _is_data(chosen)):
            for names, between in _spellings(line):
                if pick(names) or (len(names) in formats and not picked):
                    header, picked, separator = names, pick(names), between
                    if picked:
                        break
        elif cells:
            if not width and len(cells) != len(header):
                if picked and len(cells) >= len(picked) and len(cells) in formats:
                    _check_plain_order(path, header, picked, len(cells))
                header, picked = [], []
            if picked and len(cells) == len(header):
                cells = [cells[index] for index in picked]
            elif picked:
                raise _wrong_width(path, number, len(cells), len(header))
            values.extend(_numbers(cells, path, number))
            if not picked and len(cells) not in ([width] if width else formats):
                raise _wrong_width(path, number, len(cells), width or expected)
            width = len(cells)
            lines.append(number)
    if not width:
        raise InputError(f"{path} holds no rows of numbers; each line needs {expected}")
    rows = np.frombuffer(values).reshape(-1, width)
    return Table(path, rows, lines, [header[index] for index in picked] or header)


def names_in(line: str) -> list[str]:
    """The words of a header, which may be written as a comment. Each keeps its unit: `x[m]`."""
    return _cells(_header_text(line))


def split_unit(name: str) -> tuple[str, str]:
    name, _, unit = name.partition("[")
    return name, unit.partition("]")[0]


def _header_text(line: str) -> str:
    line = unicodedata.normalize("NFKC", line).translate(_TYPOGRAPHY).lower()
    content, *comment = _COMMENT.split(line, maxsplit=1)
    text = content if _cells(content) else "".join(comment)
    text = re.sub(r"^[\s#%]*(columns|fields|format)\s*:", "", text).lstrip("#% ")
    return _UNIT.sub(lambda unit: "[" + re.sub(r"[\s,;|]", "", unit[1]) + "]", text)


def _spellings(line: str) -> Iterator[tuple[list[str], str]]:
    """The ways to read a header, each as its names and their separator."""
    yield from _split_header(_header_text(line))
    # EuRoC's "#timestamp" begins no comment where a spreadsheet has moved it.
    if (unmarked := re.sub(r"(?<=[,;\t])\s*\"?[#%](?=\w)", "", line)) != line:
        yield from _split_header(_header_text(unmarked))


def _split_header(text: str) -> Iterator[tuple[list[str], str]]:
    """With spaces and gaps kept, and then word by word."""
    if separator := next((mark for mark in _SEPARATORS if text.count(mark) > 1), ""):
        names = _placed_cells(text, separator)
        while names and not names[-1]:
            names.pop()
        yield names, separator
    yield _cells(text), ""


def _placed_cells(line: str, separator: str) -> list[str]:
    """Empty ones included."""
    line = unicodedata.normalize("NFKC", line).translate(_TYPOGRAPHY)
    cells = [cell.strip(" \t\"'") for cell in next(csv.reader([line], delimiter=separator))]
    return [re.sub(r"(?<=\d),(?=\d)", ".", cell) for cell in cells]


def _check_plain_order(path: Path, header: list[str], picked: list[int], width: int) -> None:
    """A header that does not fit its rows is passed over, unless that would mix up columns."""
    if picked != sorted(picked):
        raise InputError(
            f"{path} has {len(header)} names in its header but {width} numbers in a row; "
            "give each column one name"
        )


def named_columns(wanted: Sequence[str], header: list[str]) -> list[int]:
    """Where the `wanted` columns are, if the header names each once: as `q.x`, or as `pose.qx`."""
    header = [split_unit(name)[0] for name in header]
    for spelling in (header, [name.rpartition(".")[2] for name in header]):
        names = [name.replace("_", "").replace(".", "") for name in spelling]
        names = [_ALIASES.get(name, name) for name in names]
        if all(names.count(column) == 1 for column in wanted):
            return [names.index(column) for column in wanted]
    return []


def _wrong_width(path: Path, line: int, found: int, needed: int | str) -> InputError:
    return InputError(
        f"{path}, line {line}: {found} numbers where {needed} are needed; "
        "correct or remove the line"
    )


def read_table_text(path: Path) -> str:
    """Too many lines are refused before memory is taken for each."""
    text = read_text(path, MAX_TABLE_BYTES)
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"{path} is past the limit of {MAX_TABLE_LINES:,} lines; thin it")
    return text


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    text = read_table_text(path)
    for number, found in enumerate(re.finditer(r"^.*", text, re.MULTILINE), start=1):
        if found.end() - found.start() > MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number} is past the limit of {MAX_LINE_LENGTH:,} characters; "
                "write one row per line"
            )
        if line := found.group():
            yield number, line


def _split(line: str) -> tuple[list[str], str]:
    """A line's cells and its comment."""
    if _PLAIN.fullmatch(line):
        return line.split(), ""
    line = unicodedata.normalize("NFKC", line).translate(_TYPOGRAPHY)
    content, *comment = _COMMENT.split(line, maxsplit=1)
    return _cells(content), "".join(comment)


def _cells(line: str) -> list[str]:
    line = line.replace('"', " ").replace("'", " ").strip()
    # Beside another separator, a comma between digits is a decimal comma.
    if re.search(r"[;\t|]|\d +[-+\d]", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return re.findall(r"[^\s,;|]+", line)


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers: a first row with one bad cell must not pass for a title."""
    return len(cells) > 2 and sum(bool(_NUMERIC.match(cell)) for cell in cells) > 0.6 * len(cells)


def _numbers(cells: list[str], path: Path, line: int) -> list[float]:
    row = []
    for cell in cells:
        try:
            value = float(cell)
        except ValueError:
            value = np.nan
        if not abs(value) <= _LARGEST:
            problem = "is too large" if np.isfinite(value) else "is not a finite number"
            raise InputError(
                f"{path}, line {line}: {quoted(cell)} {problem}; correct or remove the line"
            )
        row.append(value)
    return row
