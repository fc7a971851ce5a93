"""One sweep of a LiDAR, as every reader hands it to the odometry."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Scan:
    points: np.ndarray
    """(N, 3) float32, each in the sensor's frame at its own time. All are finite and non-zero."""
    times: np.ndarray | float
    """(N,) float64 absolute seconds, or one time for a scan to be registered rigidly."""
    stamp: float
    """The time that the source gives the scan as a whole, in seconds."""
    frame_id: str = ""
    intensity: np.ndarray | None = None
    """(N,) float32 on the sensor's own scale, if it gives any."""
