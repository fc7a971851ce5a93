"""One cloud from one file, by the file's extension."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.recordings.clouds.body import read_file, read_narrow, text_table
from ct_icp_core.recordings.clouds.floats import KITTI, parse_floats, times_file
from ct_icp_core.recordings.clouds.npy import load_array, parse_npy
from ct_icp_core.recordings.clouds.pcd import parse_pcd
from ct_icp_core.recordings.clouds.ply import parse_ply
from ct_icp_core.sensors.messages import Columns

_MAX_TITLE_BYTES = 2**12
_NUMBERS = re.compile(rb"(?=.*\d)(?:[\W\de]|nan|inf)+", re.IGNORECASE)


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Puts the file's name into a refusal that speaks of "it"."""
    try:
        yield
    except InputError as error:
        text = str(error)
        if text.startswith("it "):
            raise InputError(file.name + text[2:]) from None
        raise (error if file.name in text else InputError(f"{file.name}: {text}")) from None


def _past_titles(text: bytes) -> bytes:
    """From the first line that holds nothing but numbers."""
    lines = re.finditer(rb"[^\r\n]+", text[:_MAX_TITLE_BYTES])
    return text[next((line.start() for line in lines if _NUMBERS.fullmatch(line[0])), 0) :]


def read_columns(
    file: Path, layout: Sequence[str] = KITTI, warn: Callable[[str], None] = lambda _: None
) -> Columns:
    """`layout` names the columns of a file that has no header."""
    suffix = file.suffix.lower()
    with naming(file):
        if suffix == ".pcd":
            return parse_pcd(read_narrow(file))
        if suffix == ".ply":
            return parse_ply(read_narrow(file), warn)
        if suffix == ".txt":
            table = text_table(_past_titles(read_narrow(file)), len(layout))
            return dict(zip(layout, table.astype("f4").T, strict=True))
        if suffix == ".npy":
            columns = parse_npy(read_file(file), layout)
        else:
            columns = parse_floats(read_file(file, 4 * len(layout)), layout)
        if times := times_file(file):
            columns["time"] = _times_in(times, len(columns["x"]))
        return columns


def _times_in(file: Path, count: int) -> np.ndarray:
    if file.suffix.lower() == ".npy":
        times = load_array(read_file(file)).reshape(-1)
        if len(times) == count and times.dtype.kind in "fiu":
            return times if times.itemsize in (4, 8) else times.astype(float)
    elif len(data := read_file(file, 4)) == 4 * count:
        return parse_floats(data, ["time"])["time"]
    raise InputError(f"it does not have one point for each time in {file.name}")
