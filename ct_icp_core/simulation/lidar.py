"""A LiDAR: one that spins, or one whose pattern never repeats."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.errors import InputError
from ct_icp_core.scan import Scan

PERIOD = 0.1
"""Seconds per turn."""
MIN_RANGE, MAX_RANGE = 0.4, 120.0
FRAME_ID = "lidar"
PATTERNS = ("spinning", "rosette", "dome")

# Turns per second of the two parts that steer a beam. No multiple of a scan brings both back.
_STEERING = (121.577, 77.7313)
_ROSETTE_RADIUS = np.radians(35.0)
_DOME = (-7.0, 52.0)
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
    pattern: str = "spinning"
    """Or one that never repeats, of `beams` x `columns` rays: a "rosette" in a cone of 70° ahead,
    like a Livox Avia's, or a "dome" from 7° below the horizon to 52° above, like a Mid-360's."""

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise InputError(f"{name} cannot be {value}; choose from {least} to {most}")
        if self.pattern not in PATTERNS:
            raise InputError(f"unknown pattern '{self.pattern}'; choose {', '.join(PATTERNS)}")

    def offsets(self) -> np.ndarray:
        """Seconds from the start of a turn to each firing."""
        return np.arange(self.columns) * PERIOD / self.columns

    def directions(self, *, reported: bool = False, index: int = 0) -> np.ndarray:
        """(columns, beams, 3) unit vectors of scan number `index`."""
        azimuth, degrees = self._angles(index)
        elevation = np.radians(degrees + (0.0 if reported else self.miscalibration))
        x, y = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth)
        return np.stack(np.broadcast_arrays(x, y, np.sin(elevation)), axis=-1).astype(np.float32)

    def _angles(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Azimuths in radians and elevations in degrees."""
        if self.pattern == "spinning":  # The head starts at the back and turns clockwise.
            azimuth = np.pi * (1 - 2 * self.offsets() / PERIOD)[:, None]
            return azimuth, np.linspace(*self.elevations, self.beams)
        share = np.linspace(0.0, 1.0, self.columns * self.beams, endpoint=False)
        seconds = PERIOD * (index + share.reshape(self.columns, self.beams))
        first, second = (2 * np.pi * rate * seconds for rate in _STEERING)
        if self.pattern == "dome":
            return first, np.interp(np.sin(second), (-1.0, 1.0), _DOME)
        aim = _ROSETTE_RADIUS / 2 * (np.exp(1j * first) + np.exp(-1j * second))
        return aim.real, np.degrees(aim.imag)


@dataclass(frozen=True)
class Sweep:
    """One turn as the sensor sees it, missing returns included."""

    times: np.ndarray
    """(columns,) absolute seconds."""
    points: np.ndarray
    """(columns, beams, 3) float32, lowest beam first; NaN where nothing came back."""
    intensity: np.ndarray | None = None
    """(columns, beams) float32, from 0 to 255."""

    def scan(self) -> Scan:
        points = self.points.reshape(-1, 3)
        returned = np.flatnonzero(np.isfinite(points[:, 0]))
        times = self.times[returned // self.points.shape[1]]
        intensity = None if self.intensity is None else self.intensity.take(returned)
        return Scan(points.take(returned, axis=0), times, float(self.times[0]), FRAME_ID, intensity)
