"""Tells the trails of passing things from obstacles, by when a place was hit and seen through."""

from itertools import accumulate

import numpy as np
from scipy import ndimage

PERIODS = 16
"""The most periods into which a submap's time is cut: one bit for each."""
_BRIEF_PERIODS = 3
# Where this share of the points in a window has surely moved, the doubtful ones have too.
_TRAIL_SHARE = 0.25
_TRAIL_PIXELS = 9
_TRAIL_ROUNDS = 3
_MOST_PRESENCE = 0.6
_ONES = np.array([byte.bit_count() for byte in range(256)])


def find_traffic(
    pixels: np.ndarray, layers: np.ndarray, hit: np.ndarray, crossed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which points have moved, and which were seen only briefly.

    `hit` is (rows, columns) and `crossed` is (layers, rows, columns), both with a bit per period.
    A wall has no rays behind it. A post or a fence has, but is hit whenever it is in view.
    """
    around = np.add.outer(np.array([-1, 0, 1]) * hit.shape[1], [-1, 0, 1]).ravel()
    seen = _over_windows(np.bitwise_or, hit).ravel()[pixels]
    present = _count(seen)
    brief = present <= _BRIEF_PERIODS
    rows = np.flatnonzero(brief)
    own, lower = (
        crossed.ravel()[around[:, None] + (layer * hit.size + pixels[rows])]
        for layer in (layers[rows], np.maximum(layers[rows] - 1, 0))
    )
    other_times = ~(seen | seen << 1 | seen >> 1)
    moved = np.zeros(len(pixels), bool)
    moved[rows] = ((own | lower) & other_times[rows]).all(axis=0)

    # That test leaves specks, where rays are few or one vehicle follows another.
    through = np.array(list(accumulate(crossed, np.bitwise_or)))
    voxels = layers * hit.size + pixels
    in_view = _count(seen | _over_windows(np.bitwise_or, through).ravel()[voxels])
    doubtful = _over_windows(np.bitwise_and, through > 0).ravel()[voxels]
    doubtful &= present <= _MOST_PRESENCE * in_view
    if not (moved.any() and (doubtful & ~moved).any()):
        return moved, brief
    everything = _density(pixels, hit.shape)[pixels]
    for _ in range(_TRAIL_ROUNDS):
        trail = _density(pixels[moved], hit.shape)[pixels] > _TRAIL_SHARE * everything
        if not (more := doubtful & trail & ~moved).any():
            break
        moved |= more
    return moved, brief


def _over_windows(join: np.ufunc, images: np.ndarray) -> np.ndarray:
    """Each pixel joined with the eight around it. Those on the edge mean nothing."""
    flat = images.ravel()
    for shift in (1, images.shape[-1]):
        before, flat = flat, flat.copy()
        join(flat[shift:], before[:-shift], out=flat[shift:])
        join(flat[:-shift], before[shift:], out=flat[:-shift])
    return flat.reshape(images.shape)


def _count(bits: np.ndarray) -> np.ndarray:
    return _ONES[bits & 255] + _ONES[bits >> 8]


def _density(pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    counts = np.bincount(pixels, minlength=shape[0] * shape[1]).reshape(shape)
    return ndimage.uniform_filter(counts.astype(np.float32), _TRAIL_PIXELS).ravel()
