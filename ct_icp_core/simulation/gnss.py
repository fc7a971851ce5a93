"""A GNSS receiver on a simulated drive, whose x is east and whose y is north."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ct_icp_core.sensors.fixes import Fix
from ct_icp_core.slam.earth.placement import Tangent
from ct_icp_core.trajectory import Trajectory

SITE = Tangent(49.01, 8.42, 115.0)


@dataclass(frozen=True, kw_only=True)
class Receiver:
    rate: float = 5.0
    noise: float = 0.02
    """In metres along each axis, which is also what it claims."""
    antenna: tuple[float, float, float] = (-0.8, 0.3, 0.5)
    """In the sensor's frame."""
    outage: tuple[float, float] = (0.0, 0.0)
    astray: tuple[float, float] = (0.0, 0.0)
    """From and to, in metres of path: where it has no fix, and where it is off by `error`."""
    error: tuple[float, float, float] = (2.4, -1.8, 1.0)

    def fixes(self, truth: Trajectory, seed: int = 0) -> Iterator[Fix]:
        times = np.arange(truth.times[0], truth.times[-1], 1 / self.rate)
        along = np.interp(times, truth.times, truth.distances)
        places = (truth.at(times) @ (*self.antenna, 1.0))[:, :3]
        places += np.random.default_rng(seed).normal(0, self.noise, places.shape)
        places[(along >= self.astray[0]) & (along < self.astray[1])] += self.error
        geodetic = SITE.geodetic(places)
        geodetic[(along >= self.outage[0]) & (along < self.outage[1])] = np.nan
        covariance = (self.noise**2 * np.eye(3)).ravel().tolist()
        for time, (latitude, longitude, height) in zip(times, geodetic, strict=True):
            yield Fix(time, latitude, longitude, height, covariance, self.antenna)
