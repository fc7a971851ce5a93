"""A spinning LiDAR."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.scan import Scan

PERIOD = 0.1
"""Seconds per turn."""
MIN_RANGE, MAX_RANGE = 0.4, 120.0
FRAME_ID = "lidar"

_LIMITS = {"beams": (16, 128), "columns": (64, 4096), "noise": (0, 1), "dropout": (0, 1)}


@dataclass(frozen=True, kw_only=True)
class Lidar:
    beams: int = 32
    columns: int = 1024
    """Firings per turn. The beams of a column fire together."""
    elevations: tuple[float, float] = (-25.0, 15.0)
    """The lowest and the highest beam, in degrees."""
    noise: float = 0.02
    """The standard deviation of a range, in metres."""
    dropout: float = 0.01
    """The share of returns that are lost."""
    miscalibration: float = 0.0
    """Degrees by which every beam points higher than the sensor reports. It causes drift."""

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise InputError(f"{name} cannot be {value}; choose from {least} to {most}")

    def offsets(self) -> np.ndarray:
        """Seconds from the start of a turn to each firing."""
        return np.arange(self.columns) * PERIOD / self.columns

    def directions(self, *, reported: bool = False) -> np.ndarray:
        """(columns, beams, 3) unit vectors. The head starts at the back and turns clockwise."""
        azimuth = np.pi * (1 - 2 * self.offsets() / PERIOD)[:, None]
        error = 0.0 if reported else self.miscalibration
        elevation = np.radians(np.linspace(*self.elevations, self.beams) + error)
        x, y = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth)
        return np.stack(np.broadcast_arrays(x, y, np.sin(elevation)), axis=-1).astype(np.float32)


@dataclass(frozen=True)
class Sweep:
    """One turn as the sensor sees it, missing returns included."""

    times: np.ndarray
    """(columns,) absolute seconds."""
    points: np.ndarray
    """(columns, beams, 3) float32, lowest beam first; NaN where nothing came back."""

    def scan(self) -> Scan:
        points = self.points.reshape(-1, 3)
        returned = np.flatnonzero(np.isfinite(points[:, 0]))
        times = self.times[returned // self.points.shape[1]]
        return Scan(points.take(returned, axis=0), times, float(self.times[0]), FRAME_ID)
