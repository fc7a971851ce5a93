"""The paper's correction for the HDL-64E of the KITTI data sets."""

import math

import numpy as np

from ct_icp_core.sensors.messages import Columns

ELEVATION_CORRECTION = math.radians(0.205)
"""The HDL-64E of these data sets reports every beam this much too low."""
LOWEST_Z = -5.0
"""Points at or below this height are reflections in the road."""
NOTE = (
    f"points: raised by {math.degrees(ELEVATION_CORRECTION):g} deg and cut at z = {LOWEST_Z:g} m, "
    "as KITTI's sensor needs"
)


def correct_beams(columns: Columns) -> Columns:
    """Raises every beam. Reflections become NaN, as points that are invalid already stay."""
    x, y, z = columns["x"], columns["y"], columns["z"]
    cos, sin = math.cos(ELEVATION_CORRECTION), math.sin(ELEVATION_CORRECTION)
    with np.errstate(all="ignore"):
        reach = np.sqrt(x * x + y * y)
        shrink = cos - sin * z / reach
        height = np.where(z > LOWEST_Z, z * cos + reach * sin, np.float32(np.nan))
        return columns | {"x": x * shrink, "y": y * shrink, "z": height}
