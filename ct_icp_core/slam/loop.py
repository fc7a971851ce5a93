"""An accepted revisit."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.slam.results import LoopPicture


@dataclass(frozen=True)
class Loop:
    time_from: float
    """The time of a scan of the earlier visit."""
    time_to: float
    """The time of a scan of the later visit, at about the same place."""
    earlier_from_later: np.ndarray
    """4 x 4: the measured pose of the sensor at `time_to` in its frame at `time_from`."""
    inliers: int
    """Image features that agree with the 2D fit."""
    overlap: float
    """The share of surfaces that coincide after 3D refinement, along the worst direction."""
    rmse: float
    """Point-to-plane residual after refinement, in metres."""
    correction: float
    """How far the loop disagreed with the path until then, in metres."""
    picture: LoopPicture | None = None
    """Kept for the first hundred loops of a run."""
