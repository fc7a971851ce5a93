"""Vertices with list properties, as the format lays them out and as PCL really writes them.

PCL makes a list of each field with several values, its padding `_` included.
"""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.limits import MAX_FIELDS
from ct_icp_core.recordings.clouds.body import Field, binary_columns, named, text_table, typed
from ct_icp_core.sensors.messages import Columns

PADDING = "_"
_LONGEST_LIST = 4 * MAX_FIELDS
_UNEVEN = "it is cut short, or the lists of its vertices differ in length; export the points alone"


class Property(NamedTuple):
    name: str
    kind: np.dtype
    counter: np.dtype | None = None
    """For a list, the type of its length."""

    @property
    def is_list(self) -> bool:
        return self.counter is not None


def text_lists(text: bytes, properties: Sequence[Property], count: int) -> Columns:
    lines = list(islice(filter(bytes.strip, text.splitlines()), count))
    if not count:
        return named(_scalars(properties), [np.empty(0)] * len(properties))
    first = lines[0].split() if len(lines) == count else []
    for leading in (False, True):
        fields, counters = _text_layout(first, properties, leading)
        width = sum(kind.itemsize // kind.base.itemsize for _, kind in fields)
        if not fields or len(first) < width or (len(first) > width and not leading):
            continue
        lengths = first[: sum(each.is_list for each in properties)]
        try:
            rows = [_past_lengths(line, lengths, width) for line in lines] if leading else lines
            table = text_table(b"\n".join(rows), width, count)
        except InputError:
            continue
        if len(table) == count and (table[:, counters] == table[0, counters]).all():
            return typed(table, fields)
    raise InputError(_UNEVEN)


def binary_lists(
    body: memoryview,
    properties: Sequence[Property],
    count: int,
    by_pcl: bool,
    warn: Callable[[str], None],
) -> Columns:
    if not count:
        return named(_scalars(properties), [np.empty(0)] * len(properties))
    padded = any(each.name == PADDING for each in properties)
    if by_pcl and padded and not len(body):
        raise InputError(
            "it has a header and no points, as PCL aborts on a cloud with padding in binary PLY; "
            "give the PCD files, or convert them with -format 0"
        )
    for as_pcl in (True, False) if by_pcl and padded else (False, True)[: 1 + (by_pcl or padded)]:
        kept = _sound_in_pcl(properties) if as_pcl else properties
        fields, counters = _binary_layout(body, kept, as_pcl)
        size = sum(kind.itemsize for _, kind in fields)
        rest = [each for each in properties[len(kept) :] if each.is_list or each.name != PADDING]
        least = size + sum(
            (each.kind if each.counter is None else each.counter).itemsize for each in rest
        )
        # PCL gives every list the length of the first, so only the rows show how long they are.
        unknown = any(each.is_list and each.name != PADDING for each in rest)
        for step in range(least, least + (_LONGEST_LIST if unknown else 1)) if fields else ():
            if _lengths_hold(body, counters, step, count):
                if lost := [each.name for each in rest if each.name != PADDING]:
                    warn(
                        "PCL's binary PLY files do not keep the fields after their padding or "
                        f"first list, so {', '.join(lost)[:200]} cannot be read; give the PCD "
                        "files, or convert them with -format 0"
                    )
                filler = [(PADDING, np.dtype(("u1", (step - size,))))] * (step > size)
                return binary_columns(body, fields + filler, count)
    raise InputError(_UNEVEN)


def _past_lengths(line: bytes, lengths: list[bytes], width: int) -> bytes:
    """Without a camera, PCL puts the lengths first, and those of the points that it drops too."""
    words = line.split()
    if words[:-width] != lengths * max((len(words) - width) // len(lengths), 1):
        raise InputError(_UNEVEN)
    return b" ".join(words[-width:])


def _scalars(properties: Sequence[Property]) -> list[Field]:
    return [(each.name, each.kind) for each in properties]


def _values(each: Property, length: int) -> list[Field]:
    return [(each.name, np.dtype((each.kind, (length,))))] if length else []


def _text_layout(
    words: list[bytes], properties: Sequence[Property], leading: bool
) -> tuple[list[Field], list[int]]:
    """The fields by the first row, and the columns that hold lengths. Empty if it does not fit."""
    fields: list[Field] = []
    counters: list[int] = []
    column = lists = 0
    for each in properties:
        if each.counter is None:
            fields.append((each.name, each.kind))
            column += 1
            continue
        word = b"".join(words[lists if leading else column :][:1])
        if not (word.isdigit() and len(word) < 6 and int(word) <= _LONGEST_LIST):
            return [], []
        if not leading:
            counters.append(column)
            fields.append((PADDING, each.counter))
        fields += _values(each, int(word))
        column += int(word) + (not leading)
        lists += 1
    return fields, counters


def _sound_in_pcl(properties: Sequence[Property]) -> Sequence[Property]:
    """PCL leaves out the padding's bytes, and takes each later field from the wrong place."""
    lists = 0
    for index, each in enumerate(properties):
        lists += each.is_list
        if each.name == PADDING:
            return properties[: index + 1]
        if lists > 1:
            return properties[:index]
    return properties


def _binary_layout(
    body: memoryview, properties: Sequence[Property], as_pcl: bool
) -> tuple[list[Field], list[tuple[int, np.dtype]]]:
    """The fields by the first row, and where its lengths are. Empty if it does not fit."""
    fields: list[Field] = []
    counters = []
    for each in properties:
        absent = as_pcl and each.name == PADDING
        if each.counter is None:
            fields += [] if absent else [(each.name, each.kind)]
            continue
        offset = sum(kind.itemsize for _, kind in fields)
        if offset + each.counter.itemsize > len(body):
            return [], []
        length = np.frombuffer(body, each.counter, 1, offset)[0]
        if not 0 <= length <= _LONGEST_LIST:
            return [], []
        counters.append((offset, each.counter))
        fields += [(PADDING, each.counter), *_values(each, 0 if absent else int(length))]
    return fields, counters


def _lengths_hold(
    body: memoryview, counters: list[tuple[int, np.dtype]], step: int, count: int
) -> bool:
    if len(body) < step * count:
        return False
    columns = (np.ndarray(count, kind, body, offset, (step,)) for offset, kind in counters)
    return all(
        (column[:2] == column[0]).all() and (column == column[0]).all() for column in columns
    )
