"""PCL's .pcd files: ascii, binary and binary_compressed."""

import struct

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.limits import MAX_FIELDS, check_cloud_size
from ct_icp_core.recordings.clouds.body import (
    MAX_FILE_BYTES,
    Field,
    binary_columns,
    named,
    split_header,
    text_columns,
    whole_number,
)
from ct_icp_core.sensors.messages import Columns

_KINDS = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
_LZF_BEST_RATIO = 88


def parse_pcd(data: bytes) -> Columns:
    if not (parts := split_header(data, b"data")):
        raise InputError("it has no PCD header that ends with a DATA line")
    lines, body = parts
    header = {key: values for key, *values in lines}
    fields, count = _fields(header), _count(header)
    check_cloud_size(count, len(fields))
    encoding = "".join(header.get("data", [])[:1])
    if encoding == "ascii":
        fields = [field for field in fields if field[0] != "_"] or fields  # PCL writes no padding.
        return text_columns(bytes(body), fields, count)
    if encoding == "binary" or (encoding == "binary_compressed" and not count):
        return binary_columns(body, fields, count)
    if encoding == "binary_compressed":
        return _compressed_columns(body, fields, count)
    raise InputError(f"its DATA is '{encoding[:40]}', not ascii, binary or binary_compressed")


def _count(header: dict[str, list[str]]) -> int:
    if points := header.get("points"):
        return whole_number(points[0])
    if not (width := header.get("width")):
        raise InputError("its header has neither POINTS nor WIDTH")
    return whole_number(width[0]) * whole_number((header.get("height") or ["1"])[0])


def _fields(header: dict[str, list[str]]) -> list[Field]:
    names = header.get("fields") or header.get("columns") or []
    sizes = header.get("size", ["4"] * len(names))
    types = header.get("type", ["f"] * len(names))
    counts = [whole_number(count) for count in header.get("count", ["1"] * len(names))]
    if not names or not len(names) == len(sizes) == len(types) == len(counts):
        raise InputError("the FIELDS, SIZE, TYPE and COUNT of its header do not match")
    fields = []
    for name, size, kind, count in zip(names, sizes, types, counts, strict=True):
        if kind + size not in _KINDS or not 0 < count <= 4 * MAX_FIELDS:
            raise InputError(f"its field '{name[:40]}' has an impossible TYPE, SIZE or COUNT")
        base = np.dtype(f"<{kind}{size}")
        fields.append((name, base if count == 1 else np.dtype((base, count))))
    return fields


def _compressed_columns(body: memoryview, fields: list[Field], count: int) -> Columns:
    """One LZF block, which holds each field's values together."""
    import lzf

    packed, size = struct.unpack_from("<II", body) if len(body) >= 8 else (1, 0)
    if len(body) < 8 + packed:
        raise InputError("it is cut short within its compressed points")
    if size != count * sum(kind.itemsize for _, kind in fields):
        fields = [field for field in fields if field[0] != "_"]  # PCL leaves the padding out.
    sizes = [count * kind.itemsize for _, kind in fields]
    data = None
    if size == sum(sizes) and 0 < size <= min(_LZF_BEST_RATIO * packed, MAX_FILE_BYTES):
        try:
            data = lzf.decompress(bytes(body[8 : 8 + packed]), size)
        except ValueError:
            data = None
    if data is None or len(data) != size:
        raise InputError("its compressed points are damaged, or do not fit its header")
    starts = zip(fields, np.cumsum([0, *sizes[:-1]]).tolist(), strict=True)
    return named(fields, [np.frombuffer(data, kind, count, start) for (_, kind), start in starts])
