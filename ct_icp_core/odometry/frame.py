"""A scan made ready for registration: checked, thinned and timed from 0 to 1."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ct_icp_core.config import Config
from ct_icp_core.errors import InputError
from ct_icp_core.limits import MAX_TIME
from ct_icp_core.native import _registration as native


@dataclass(frozen=True)
class Frame:
    points: np.ndarray
    """(M, 3) float32 in a pseudo-random order, so that any prefix is a fair sample."""
    alphas: np.ndarray
    begin_time: float
    end_time: float
    """Not a number for a scan that has no valid time at all."""
    intensity: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def duration(self) -> float:
        return self.end_time - self.begin_time

    def sample(self, voxel: float, most: int) -> tuple["Frame", int]:
        """One point per voxel, and how many voxels there are."""
        points, alphas, voxels = native.sample_timed(self.points, self.alphas, voxel, most)
        return Frame(points, alphas, self.begin_time, self.end_time), voxels

    def head(self, count: int) -> "Frame":
        return Frame(self.points[:count], self.alphas[:count], self.begin_time, self.end_time)

    def steadied(self, twist: np.ndarray) -> np.ndarray:
        """The points in the end's frame, at a constant `twist`."""
        begin = native.exp_twist(-self.duration * twist)
        return native.deskew(self.points, self.alphas, begin, np.eye(4))

    def placed(self, knots: list[np.ndarray]) -> np.ndarray:
        """The points in the frame of the knots, which are poses at equal steps of time."""
        return native.deskew_knots(self.points, self.alphas, knots)

    def unbent(self, bends: list[np.ndarray]) -> "Frame":
        """The scan as a straight motion would have seen it, given how the true one departs."""
        return replace(self, points=self.placed(bends))

    def as_modelled(self, config: Config, twist: np.ndarray) -> "Frame":
        if config.motion_model == "elastic":
            return self
        return self.frozen(np.zeros(6) if config.motion_model == "rigid" else twist)

    def frozen(self, twist: np.ndarray) -> "Frame":
        """The scan as one instant at its middle would have seen it, at a constant `twist`."""
        half = 0.5 * self.duration * twist
        points = native.deskew(
            self.points, self.alphas, native.exp_twist(-half), native.exp_twist(half)
        )
        middle = self.begin_time + 0.5 * self.duration
        return Frame(points, np.ones_like(self.alphas), middle, middle)


def make_frame(
    points: ArrayLike,
    times: ArrayLike,
    config: Config,
    scale: float,
    intensity: ArrayLike | None = None,
) -> Frame:
    xyz, seconds = _checked(points, times)
    grid = config.frame_voxel * scale, config.min_range, config.max_range
    keep, kept, alphas, begin, end = native.thin_scan(xyz, seconds, MAX_TIME, *grid, config.threads)
    brightness = None if intensity is None else _kept_intensity(intensity, len(xyz), keep)
    return Frame(kept, alphas, begin, end, brightness)


def _kept_intensity(intensity: ArrayLike, count: int, keep: np.ndarray) -> np.ndarray:
    values = np.asarray(intensity)
    if values.shape != (count,):
        raise InputError(
            f"intensity has shape {values.shape} for {count} points; pass one value per point"
        )
    return _float32(values.take(keep))


def _float32(values: ArrayLike) -> np.ndarray:
    if isinstance(values, np.ndarray) and values.dtype == np.float32:
        return values
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32)


def _checked(points: ArrayLike, times: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    xyz, seconds = _float32(points), np.asarray(times, np.float64)
    if xyz.ndim != 2 or xyz.shape[1] != 3:
        raise InputError(f"points have shape {xyz.shape}; pass an (N, 3) array of x, y, z")
    if seconds.size != 1 and seconds.shape != (len(xyz),):
        raise InputError(
            f"times have shape {seconds.shape} for {len(xyz)} points; "
            "pass one time per point, or one for all"
        )
    return xyz, seconds
