"""Handing freed memory back to the system. Without glibc, nothing is done."""

import ctypes

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_gaps() -> None:
    """Such as those that the making of a submap leaves between the arrays that stay."""
    if _TRIM:
        _TRIM(0)
