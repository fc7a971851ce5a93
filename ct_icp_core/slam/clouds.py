"""Joining clouds, along with their intensities."""

from collections.abc import Iterable, Sequence

import numpy as np

from ct_icp_core.native import _registration as native
from ct_icp_core.slam.results import MapCloud, View


def join_intensities(
    parts: Sequence[np.ndarray | None], lengths: Sequence[int]
) -> np.ndarray | None:
    """One array, with zeros for a part that has none; nothing if no part has any."""
    if all(part is None for part in parts):
        return None
    pairs = zip(parts, lengths, strict=True)
    filled = [np.zeros(length) if part is None else part[:length] for part, length in pairs]
    return np.nan_to_num(np.concatenate(filled, dtype=np.float32), copy=False)


def gather_cloud(views: Iterable[View], total: int, max_points: int | None) -> MapCloud:
    """One point per voxel of views that hold `total` points. Only the sample is ever in memory."""
    share = 1.0 if max_points is None else 2 * max_points / max(total, 1)
    clouds, intensities, voxel = [], [], np.inf
    for view in views:
        # Thinned clouds are in a random order, so that a prefix is a fair sample.
        count = int(share * len(view.points)) + 1
        clouds.append(native.transform(view.map_from_submap, view.points[:count]))
        intensities.append(None if view.intensity is None else view.intensity[:count].copy())
        voxel = min(voxel, view.resolution)
    if not clouds:
        return MapCloud(np.empty((0, 3), np.float32), None)
    points = np.concatenate(clouds)
    intensity = join_intensities(intensities, [len(cloud) for cloud in clouds])
    del clouds, intensities
    keep = native.grid_sample(points, voxel)[:max_points]
    return MapCloud(points[keep], None if intensity is None else intensity[keep])
