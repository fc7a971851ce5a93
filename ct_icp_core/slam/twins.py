"""Whether the ground that a run has mapped repeats itself.

A submap sees much farther than its path leads, so it shows copies that no search would land on.
"""

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.drift import Allowance
from ct_icp_core.slam.matching import match_blindly

# Unlike places share fewer than twice the inliers that a loop needs.
_BEYOND_CHANCE = 2
# Features that match may be this many pixels apart.
_SLACK_PIXELS = 4.0


def has_twin(atlas: Atlas, ends: tuple[int, int], config: Config) -> bool:
    """Whether either end of a join also fits one of the run's submaps where it does not lie."""
    poses, fewest = atlas.graph.poses, _BEYOND_CHANCE * config.min_loop_inliers
    exposures = np.minimum(*map(atlas.graph.exposures_from, ends))
    for end in ends:
        features = atlas.features(end)
        slack = _SLACK_PIXELS * features.resolution
        for number, place in atlas.own.items():
            node = atlas.node(number)
            allowance = Allowance.after(exposures[node] + place.submap.size, False, config)
            for match in match_blindly(place.features, features, fewest):
                theirs, ours = match.pairs.T
                expected = transform_points(
                    inverse(poses[node]) @ poses[end], features.points[ours]
                )
                gaps = expected - place.features.points[theirs]
                across, up = np.median([np.hypot(*gaps.T[:2]), abs(gaps[:, 2])], axis=1)
                if across > allowance.across + slack or up > allowance.up + slack:
                    return True
    return False
