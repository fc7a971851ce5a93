"""PCD and PLY files, written as the formats' descriptions lay them out."""

import struct

import lzf
import numpy as np

PCD_FORMS = ("ascii", "binary", "binary_compressed")
PLY_FORMS = ("ascii", "binary_little_endian", "binary_big_endian")
FORMS = [*((".pcd", form) for form in PCD_FORMS), *((".ply", form) for form in PLY_FORMS)]
_PLY_TYPES = {"i1": "char", "u1": "uchar", "i2": "short", "u2": "ushort", "i4": "int"}
_PLY_TYPES |= {"u4": "uint", "f4": "float", "f8": "double"}
KINDS = list(_PLY_TYPES)


def columns_of(points, **others):
    return {"x": points[:, 0], "y": points[:, 1], "z": points[:, 2], **others}


def _records(columns, order="<"):
    kinds = [(name, order + c.dtype.str[1:], c.shape[1:]) for name, c in columns.items()]
    records = np.empty(len(columns["x"]), kinds)
    for name, column in columns.items():
        records[name] = column
    return records.tobytes()


def _lines(columns):
    rows = np.column_stack([column.astype(float) for column in columns.values()])
    return "".join(" ".join(f"{value:.17g}" for value in row) + "\n" for row in rows).encode()


def pcd(columns, form="binary"):
    arrays, count = columns.values(), len(columns["x"])
    header = [
        "# .PCD v0.7 - Point Cloud Data file format",
        "VERSION 0.7",
        "FIELDS " + " ".join(name if name[0] != "_" else "_" for name in columns),
        "SIZE " + " ".join(str(column.itemsize) for column in arrays),
        "TYPE " + " ".join(column.dtype.kind.upper() for column in arrays),
        "COUNT " + " ".join(str((*column.shape, 1)[1]) for column in arrays),
        f"WIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA {form}\n",
    ]
    # PCL writes its padding into binary files alone.
    real = {name: column for name, column in columns.items() if name[0] != "_"}
    if form == "binary_compressed":
        plain = b"".join(column.tobytes() for column in real.values())
        packed = lzf.compress(plain, 2 * len(plain) + 8) if plain else b""
        body = struct.pack("<II", len(packed), len(plain)) + packed
    else:
        body = _lines(real) if form == "ascii" else _records(columns)
    return "\n".join(header).encode() + body


def ply(columns, form="binary_little_endian"):
    header = ["ply", f"format {form} 1.0", "comment a scan", f"element vertex {len(columns['x'])}"]
    header += [f"property {_PLY_TYPES[c.dtype.str[1:]]} {name}" for name, c in columns.items()]
    header += ["element face 0", "property list uchar int vertex_indices", "end_header\n"]
    body = _lines(columns) if form == "ascii" else _records(columns, "<>"["big" in form])
    return "\n".join(header).encode() + body


def write_cloud(path, columns, form=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".bin":
        path.write_bytes(np.column_stack(list(columns.values())).astype("<f4").tobytes())
    else:
        path.write_bytes(
            {".pcd": pcd, ".ply": ply}[path.suffix.lower()](columns, *[form] * bool(form))
        )
    return path
