"""Handing freed memory back to the system, or not. Without glibc, nothing is done."""

import ctypes

from ct_icp_core.heap import release_gaps as release_gaps

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BYTES = 2**20
_LARGEST_CLOUD_BYTES = 2**25
_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "malloc_trim")


def release_large_blocks_at_once() -> None:
    """glibc would learn to keep them, and those of correcting a path grow with its length."""
    if _IS_GLIBC:
        _libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        _libc.mallopt(_M_TRIM_THRESHOLD, 4 * _LARGE_BYTES)


def keep_large_blocks() -> None:
    """Each cloud is copied into some, and the kernel would clear new pages for each."""
    if _IS_GLIBC:
        _libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_CLOUD_BYTES)
        _libc.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_CLOUD_BYTES)
