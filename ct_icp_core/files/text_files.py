"""Reading text that people, spreadsheets and other programs have written."""

import codecs
import os
from pathlib import Path

from ct_icp_core.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_text(path: Path, max_bytes: int = 2**30) -> str:
    """The file's text with plain newlines, whatever its byte-order mark and line ends.

    Bytes that are not UTF-8 are replaced: in the files that we read, only comments hold them.
    """
    data = _read_bytes(path, max_bytes)
    text = data.decode(_encoding(data), errors="replace").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; check the path, or save it as UTF-8")
    # Two CRs are what Windows makes of a line that already ended in CRLF.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, max_bytes: int) -> bytearray:
    data = bytearray()
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size  # Zero for a pipe.
            while size <= max_bytes and (block := file.read(2**20)):
                data += block
                size = len(data)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if size > max_bytes:
        raise InputError(
            f"{path} is larger than {max_bytes >> 20} MB, the limit for such a file; check the path"
        )
    return data


def _encoding(data: bytearray) -> str:
    for marks, name in _MARKS:
        if data.startswith(marks):
            return name
    # Without its mark, UTF-16 shows by the zero that comes with each Latin letter.
    even, odd = data[0:16:2], data[1:16:2]
    if len(odd) == 8 and all(even) and not any(odd):
        return "utf-16-le"
    if len(odd) == 8 and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8-sig"
