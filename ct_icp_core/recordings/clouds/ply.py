"""The vertices of .ply files: ascii, and binary in either byte order."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.limits import check_cloud_size
from ct_icp_core.recordings.clouds.body import (
    binary_columns,
    split_header,
    text_columns,
    whole_number,
)
from ct_icp_core.recordings.clouds.ply_lists import PADDING, Property, binary_lists, text_lists
from ct_icp_core.sensors.messages import Columns

_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_CLASSIC = {"char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_KINDS = {
    **_CLASSIC,
    **{f"u{name}": f"u{kind[1]}" for name, kind in _CLASSIC.items()},
    **{np.dtype(kind + size).name: kind + size for kind in "iu" for size in "1248"},
    **{"float": "f4", "float32": "f4", "double": "f8", "float64": "f8"},
}


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[list[str]]


def parse_ply(data: bytes, warn: Callable[[str], None] = lambda _: None) -> Columns:
    parts = split_header(data, b"end_header")
    if not parts or ["ply"] not in parts[0]:
        raise InputError("it has no PLY header that ends with end_header")
    lines, body = parts
    encoding = next((words[1] for words in lines if words[0] == "format" and words[1:]), "")
    if encoding not in _ORDERS:
        raise InputError(f"its format is '{encoding[:40]}', not one of {', '.join(_ORDERS)}")

    elements = _elements(lines)
    names = [element.name for element in elements]
    if "vertex" not in names:
        raise InputError("it has no vertex element")
    *earlier, vertices = elements[: names.index("vertex") + 1]
    check_cloud_size(vertices.rows, len(vertices.properties))
    properties = [_property(words, _ORDERS[encoding]) for words in vertices.properties]
    if not properties:
        raise InputError("its vertices have no properties")
    fields = [(each.name, each.kind) for each in properties]
    lists = any(each.is_list for each in properties)
    if encoding == "ascii":
        text = bytes(body)
        if skipped := sum(element.rows for element in earlier):
            text = b"\n".join(list(filter(bytes.strip, text.splitlines()))[skipped:])
        if lists:
            return text_lists(text, properties, vertices.rows)
        return text_columns(text, fields, vertices.rows)
    start = sum(e.rows * _row_size(e) for e in earlier if e.rows)
    by_pcl = ["comment", "pcl", "generated"] in lines
    if lists or (by_pcl and any(each.name == PADDING for each in properties)):
        return binary_lists(body[start:], properties, vertices.rows, by_pcl, warn)
    return binary_columns(body[start:], fields, vertices.rows)


def _elements(lines: list[list[str]]) -> list[_Element]:
    elements = []
    for key, *words in lines:
        if key == "element" and len(words) == 2:
            elements.append(_Element(words[0], whole_number(words[1]), []))
        elif key == "property" and elements:
            elements[-1].properties.append(words)
    return elements


def _property(words: list[str], order: str) -> Property:
    *kinds, name = words[words[:1] == ["list"] :] or [""]
    if len(kinds) != 1 + (words[:1] == ["list"]) or not all(kind in _KINDS for kind in kinds):
        raise InputError(
            f"its property '{' '.join(words)[:60]}' is of no known type; export the points alone"
        )
    return Property(name, *(np.dtype(order + _KINDS[kind]) for kind in reversed(kinds)))


def _row_size(element: _Element) -> int:
    properties = [_property(words, "=") for words in element.properties]
    if any(each.is_list for each in properties):
        raise InputError("it has lists before its vertices; export the points alone")
    return sum(each.kind.itemsize for each in properties)
