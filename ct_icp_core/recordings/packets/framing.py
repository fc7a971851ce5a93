"""The records of pcap and pcapng files. Ouster's library stops at a bad one without a word."""

import struct
from pathlib import Path

_PCAP_ORDERS = {
    b"\xd4\xc3\xb2\xa1": "<",
    b"\x4d\x3c\xb2\xa1": "<",
    b"\xa1\xb2\xc3\xd4": ">",
    b"\xa1\xb2\x3c\x4d": ">",
}
_PCAPNG = b"\n\r\r\n"
MAGICS = (*_PCAP_ORDERS, _PCAPNG)
_LONGEST_FRAME = 2**18
"""Bytes. libpcap reads no longer one."""


def ends_whole(path: Path) -> bool:
    """Each record's length leads to the next record, and the last one's to the end of the file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(12)
        blocks = head.startswith(_PCAPNG)
        order = _PCAP_ORDERS.get(head[:4], ">" if head[8:9] == b"\x1a" else "<")
        # A block's length includes its framing, and a frame's does not.
        position, field, framing = (0, "4xI4x", 0) if blocks else (24, "8xI", 16)
        while position + 12 <= size:
            file.seek(position)
            (length,) = struct.unpack(order + field, file.read(12))
            if length < 12 or (length > _LONGEST_FRAME and not blocks):
                return False
            position += framing + length
    return position == size
