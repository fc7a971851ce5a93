"""Joining clouds, along with their intensities."""

from collections.abc import Iterable, Sequence

import numpy as np

from ct_icp_core.native import _registration as native
from ct_icp_core.slam.results import MapCloud, View

_BATCH = 1 << 17
"""Points that are worked on at a time, so that the work stays in the processor's cache."""
_MOST_SLICES = 256


def join_intensities(
    parts: Sequence[np.ndarray | None], lengths: Sequence[int]
) -> np.ndarray | None:
    """One array, with zeros for a part that has none; nothing if no part has any."""
    if all(part is None for part in parts):
        return None
    joined, start = np.zeros(sum(lengths), np.float32), 0
    for part, length in zip(parts, lengths, strict=True):
        if part is not None:
            joined[start : start + length] = part[:length]
        start += length
    return joined if np.isfinite(joined).all() else np.nan_to_num(joined, copy=False)


def gather_cloud(views: Iterable[View], total: int, max_points: int | None) -> MapCloud:
    """One point per voxel of views that hold `total` points. Only the sample is ever in memory."""
    share = 1.0 if max_points is None else 2 * max_points / max(total, 1)
    room = int(min(share, 1.0) * total) + _BATCH  # Pages that are never written take no memory.
    points, intensities, lengths = np.empty((room, 3), np.float32), [], []
    end, voxel = 0, np.inf
    for view in views:
        # Thinned clouds are in a random order, so that a prefix is a fair sample.
        count = min(int(share * len(view.points)) + 1, len(view.points), room - end)
        start, end = end, end + count
        points[start:end] = native.transform(view.map_from_submap, view.points[:count])
        part = view.intensity
        intensities.append(part if part is None or count == len(part) else part[:count].copy())
        lengths.append(count)
        voxel = min(voxel, view.resolution)
    if not end:
        return MapCloud(np.empty((0, 3), np.float32), None)
    kept = _one_per_voxel(points[:end], voxel, max_points)
    _shrink(points, kept)
    masks = np.split(kept, np.cumsum(lengths[:-1], dtype=int))
    chosen = [None if p is None else p[mask] for p, mask in zip(intensities, masks, strict=True)]
    return MapCloud(points, join_intensities(chosen, [int(mask.sum()) for mask in masks]))


def _one_per_voxel(points: np.ndarray, voxel: float, most: int | None) -> np.ndarray:
    """A mask. The planes of voxels across x are dealt out to slices, which are thinned in turn."""
    count = min(len(points) // _BATCH + 1, _MOST_SLICES)
    slices, per_metre = np.empty(len(points), np.uint8), np.float32(1) / np.float32(voxel)
    for start in range(0, len(points), _BATCH):
        planes = np.floor(points[start : start + _BATCH, 0] * per_metre)
        slices[start : start + _BATCH] = planes.astype(np.int64) % count
    kept, winners = np.zeros(len(points), bool), []
    for number in range(count):
        rows = np.flatnonzero(slices == number)
        rows = rows[native.grid_sample(points.take(rows, 0), voxel)]
        kept[rows] = True
        if most is not None and most < len(points):
            winners.append(rows.astype(np.uint32))
    if most is not None and most < (total := sum(map(len, winners))):
        quotas = np.diff(np.cumsum([len(rows) for rows in winners]) * most // total, prepend=0)
        for rows, quota in zip(winners, quotas, strict=True):
            kept[rows[quota:]] = False
    return kept


def _shrink(array: np.ndarray, kept: np.ndarray) -> None:
    """To the rows of a mask, in place. No view of it may be left."""
    end = 0
    for start in range(0, len(kept), _BATCH):
        rows = array.take(start + np.flatnonzero(kept[start : start + _BATCH]), 0)
        array[end : end + len(rows)] = rows
        end += len(rows)
    array.resize((end, *array.shape[1:]), refcheck=False)
