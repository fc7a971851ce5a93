"""Files of named arrays, which are checked against a layout and never hold code."""

import io
import zipfile
from collections.abc import Mapping

import numpy as np

from ct_icp_core.slam.saved.manifest import DamageError

Arrays = dict[str, np.ndarray]
Layout = Mapping[str, tuple[str, tuple[int | str, ...]]]
"""Each array's type and shape. A letter stands for a length that all arrays agree on."""

_UNREADABLE = (KeyError, ValueError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile)


def pack(arrays: Arrays, layout: Layout) -> bytes:
    """An uncompressed .npz file. The same arrays give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, (kind, _) in layout.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, np.ascontiguousarray(arrays[name], kind))
    return buffer.getvalue()


def unpack(data: bytes, layout: Layout) -> Arrays:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            arrays = {name: _read(archive, name) for name in layout}
    except _UNREADABLE as error:
        raise DamageError(f"cannot be unpacked ({str(error).partition(chr(10))[0]})") from None
    lengths: dict[str, int] = {}
    for name, (kind, shape) in layout.items():
        array = arrays[name]
        expected = [
            lengths.setdefault(want, have) if isinstance(want, str) else want
            for want, have in zip(shape, array.shape, strict=False)
        ]
        if array.dtype != kind or array.ndim != len(shape) or list(array.shape) != expected:
            raise DamageError(f"has '{name}' of the wrong type or shape")
        if not np.isfinite(array).all():
            raise DamageError(f"has '{name}' with a value that is not finite")
    return arrays


def _read(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    member = archive.getinfo(f"{name}.npy")
    if member.compress_type != zipfile.ZIP_STORED:  # It could unfold to any size.
        raise ValueError(f"'{name}' is compressed")
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)
