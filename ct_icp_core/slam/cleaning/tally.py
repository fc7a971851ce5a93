"""The evidence on one submap's points."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.native import _cleaning
from ct_icp_core.slam.cleaning.verdict import gone_feet, gone_things, mirror_images
from ct_icp_core.slam.results import Removed
from ct_icp_core.slam.submap import Submap

# What lies within half a voxel of the ground, or within this many metres, is part of it.
_LEAST_STEP = 0.08
# A thin thing is missed from afar, so a witness may be only this many times as far from a point as
# the scan that saw it, or else as far as the scene's size.
_FARTHER = 2.5


class Witness(NamedTuple):
    odom_from_sensor: np.ndarray
    rays: _cleaning.Witness


class Tally:
    def __init__(self, submap: Submap, submap_from_odom: np.ndarray) -> None:
        self.submap, self.submap_from_odom = submap, submap_from_odom
        points, path = submap.points, submap.positions.astype(np.float32)
        self._step = max(0.5 * submap.resolution, _LEAST_STEP)
        self._ground = _cleaning.Ground(points, path, submap.resolution, self._step)
        sensors, heights = path.take(submap.seen_from, 0), self._ground.heights(points)
        self._mirrored = mirror_images(submap, self._ground, heights, self._step)
        self._feet = np.flatnonzero((heights > self._step / 4) & (heights <= self._step))
        self._rows = _in_tiles(points, np.flatnonzero(heights > self._step), submap.resolution)
        """The points in question. Rays skim the ground, so it never is."""
        self._points = points.take(self._rows, 0)
        rays = self._points - sensors.take(self._rows, 0)
        self._ranges = np.sqrt(np.einsum("ij,ij->i", rays, rays))
        self._reach = np.maximum(_FARTHER * self._ranges, submap.size)
        self._evidence = np.zeros((len(self._rows), 3), np.uint8)
        self._heard = 0

    def raised(self, points: np.ndarray) -> np.ndarray:
        return self._ground.heights(points) > self._step

    def hear(self, witnesses: Iterable[Witness]) -> None:
        """In the order of time."""
        for pose, rays in witnesses:
            sensor_from_submap = inverse(self.submap_from_odom @ pose)
            rays.testify(self._points, self._reach, sensor_from_submap, self._heard, self._evidence)
            self._heard += 1

    def cleaned(self) -> Submap:
        """By the evidence so far. Its surfels are still those of all points."""
        submap = self.submap
        rows = self._rows
        things = rows[gone_things(submap, rows, self._points, self._ranges, self._evidence)]
        feet = self._feet[gone_feet(submap, self._feet, things)]
        gone = np.concatenate([things, feet, self._mirrored])
        stays = np.ones(len(submap.points), bool)
        stays[gone] = False
        kept = np.flatnonzero(stays)
        earlier = submap.removed or Removed(submap.points[:0], submap.seen_from[:0])
        removed = Removed(
            np.concatenate([earlier.points, submap.points.take(gone, 0)]),
            np.concatenate([earlier.seen_from, submap.seen_from[gone]]),
        )
        return replace(
            submap,
            points=submap.points.take(kept, 0),
            seen_from=submap.seen_from[kept],
            intensity=None if submap.intensity is None else submap.intensity[kept],
            removed=removed,
        )


def _in_tiles(points: np.ndarray, rows: np.ndarray, voxel: float) -> np.ndarray:
    """`rows`, ordered so that neighbours follow each other, which the processor's cache needs."""
    x, y = ((points[rows, axis] / (8 * voxel)).clip(-127, 127).astype(np.int16) for axis in (0, 1))
    return rows.astype(np.int32)[np.argsort(256 * x + y, kind="stable")]
