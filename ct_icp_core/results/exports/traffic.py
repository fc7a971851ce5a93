"""Tells the trails of passing things from obstacles, by when a place was hit and seen through."""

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


def find_traffic(
    pixels: np.ndarray, layers: np.ndarray, hit: np.ndarray, crossed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which points have moved, and which were seen only briefly.

    `hit` is (rows, columns) and `crossed` is (layers, rows, columns), both with a bit per period.
    A wall has no rays behind it. A post or a fence has, but is hit whenever it is in view.
    """
    around = pixels[:, None] + np.add.outer(np.array([-1, 0, 1]) * hit.shape[1], [-1, 0, 1]).ravel()
    seen = np.bitwise_or.reduce(hit.ravel()[around], axis=1)
    voxels = crossed.reshape(len(crossed), -1)
    through = voxels[layers[:, None], around] | voxels[np.maximum(layers - 1, 0)[:, None], around]
    present = _count(seen)
    brief = present <= _BRIEF_PERIODS
    other_times = ~(seen | seen << 1 | seen >> 1)
    moved = brief & (through & other_times[:, None]).all(axis=1)

    # That test leaves specks, where rays are few or one vehicle follows another.
    through = np.bitwise_or.accumulate(voxels)[layers[:, None], around]
    in_view = _count(seen | np.bitwise_or.reduce(through, axis=1))
    doubtful = through.all(axis=1) & (present <= _MOST_PRESENCE * in_view)
    everything = _density(pixels, hit.shape)[pixels]
    for _ in range(_TRAIL_ROUNDS):
        moved |= doubtful & (_density(pixels[moved], hit.shape)[pixels] > _TRAIL_SHARE * everything)
    return moved, brief


def _count(bits: np.ndarray) -> np.ndarray:
    return np.unpackbits(bits.view(np.uint8)).reshape(-1, PERIODS).sum(axis=1)


def _density(pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    counts = np.bincount(pixels, minlength=shape[0] * shape[1]).reshape(shape)
    return ndimage.uniform_filter(counts.astype(np.float32), _TRAIL_PIXELS).ravel()
