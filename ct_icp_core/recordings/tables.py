"""Tables of numbers in text files, however they were saved."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.text_files import read_text

# A spreadsheet's "#N/A" or "#REF!" is a bad cell, not a comment.
_COMMENT = re.compile(r"#(?!N/A|NAME\?|[A-Z/0]+!)|%|//")
_NUMERIC = re.compile(r"[-+]?\.?\d")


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


def read_table(path: Path, formats: Mapping[int, str]) -> Table:
    """Read rows of one of the widths in `formats`, past comments, titles and a header."""
    expected = " or ".join(f"{width} ({meaning})" for width, meaning in formats.items())
    rows: list[list[float]] = []
    lines: list[int] = []
    header: list[str] = []
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\u2212", "-")
    for number, line in enumerate(text.split("\n"), start=1):
        content, *comment = _COMMENT.split(line, maxsplit=1)
        cells = _cells(content)
        if not cells or (not rows and not _is_data(cells)):
            names = cells or _cells("".join(comment))
            if not rows and len(names) in formats:
                header = [name.lower() for name in names]
            continue
        row = [_number(cell, f"{path}, line {number}") for cell in cells]
        if len(row) not in ([len(rows[0])] if rows else formats):
            raise InputError(
                f"{path}, line {number}: {len(row)} numbers where "
                f"{len(rows[0]) if rows else expected} are needed; correct or remove the line"
            )
        rows.append(row)
        lines.append(number)
    if not rows:
        raise InputError(f"{path} holds no rows of numbers; each line needs {expected}")
    return Table(path, np.array(rows), lines, header if len(header) == len(rows[0]) else [])


def _cells(line: str) -> list[str]:
    line = line.replace('"', " ").replace("'", " ").strip()
    # Beside another separator, a comma between digits is a decimal comma.
    if re.search(r"[;\t|]|\d +[-+\d]", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return re.findall(r"[^\s,;|]+", line)


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers: a first row with one bad cell must not pass for a title."""
    return len(cells) > 2 and sum(bool(_NUMERIC.match(cell)) for cell in cells) > 0.6 * len(cells)


def _number(cell: str, place: str) -> float:
    try:
        if math.isfinite(value := float(cell)):
            return value
    except ValueError:
        pass
    raise InputError(f"{place}: '{cell[:40]}' is not a finite number; correct or remove the line")
