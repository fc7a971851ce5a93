"""Reading text that people, spreadsheets and other programs have written."""

import codecs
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
    try:
        with Path(path).expanduser().open("rb") as file:
            data = b""
            while len(data) <= max_bytes and (block := file.read(2**24)):
                data += block
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than {max_bytes >> 20} MB; check the path")
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8-sig")
    text = data.decode(encoding, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file; check the path, or save it as UTF-8")
    return text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
