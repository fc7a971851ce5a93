"""A submap, with what it can be recognised by."""

from dataclasses import dataclass

import numpy as np

from ct_icp_core.slam.submap import Submap


@dataclass(frozen=True)
class Features:
    points: np.ndarray
    """(N, 3) on the submap's ground."""
    descriptors: np.ndarray
    resolution: float


@dataclass(frozen=True)
class Place:
    """A submap, with what its elevation image showed."""

    submap: Submap
    features: Features
    roofed: bool
