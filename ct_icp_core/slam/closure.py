"""Loop closure for each new submap: search, match, refine, verify, optimise."""

from itertools import islice

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import adjoint, inverse
from ct_icp_core.slam.candidates import Candidate, Place, find_candidates, meeting
from ct_icp_core.slam.elevation import draw_elevation
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.matching import find_features, match_images
from ct_icp_core.slam.pose_graph import PoseGraph
from ct_icp_core.slam.refinement import Alignment, align
from ct_icp_core.slam.submap import Submap

# Bounds the work per submap.
_MOST_VERIFIED = 3
# A fit far from the path's own estimate must overlap this much better than a near one.
_CLEARLY_BETTER = 1.1
_LEAST_COVARIANCE = np.diag(np.repeat([1e-3, 1e-5], 3) ** 2)


class LoopCloser:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._places: list[Place] = []
        self._radii = np.empty(0)
        self.graph = PoseGraph()
        self.image: np.ndarray | None = None
        self.rejected = 0

    def add(self, submap: Submap) -> Loop | None:
        """Overlapping submaps would give correlated edges, so each closes one loop at most."""
        self._extend_graph(submap)
        elevation = draw_elevation(submap, self._config)
        self.image = elevation.image
        self._places.append(Place(submap, find_features(elevation), elevation.roofed))
        self._radii = np.append(self._radii, np.linalg.norm(submap.positions, axis=1).max())

        verified = 0
        candidates = find_candidates(self._places, self._radii, self.graph, self._config)
        for candidate in islice(candidates, self._config.loop_candidates):
            guesses, inliers = self._guesses(candidate)
            if not guesses:
                continue
            alignment = self._verify(candidate, guesses)
            loop = alignment and self._close(candidate, alignment, inliers)
            if loop:
                return loop
            self.rejected += 1
            verified += 1
            if verified == _MOST_VERIFIED:
                break
        return None

    def _extend_graph(self, submap: Submap) -> None:
        if not self._places:
            self.graph.add_first(submap.odom_from_submap)
            return
        last = self._places[-1].submap
        into_submap = adjoint(inverse(submap.odom_from_submap))
        self.graph.extend(
            inverse(last.odom_from_submap) @ submap.odom_from_submap,
            into_submap @ (submap.drift - last.drift) @ into_submap.T + _LEAST_COVARIANCE,
            submap.exposure - last.exposure,
        )

    def _guesses(self, candidate: Candidate) -> tuple[list[np.ndarray], int]:
        """Poses to refine from, the nearest to the path first, and the images' inlier count."""
        earlier, later = self._places[candidate.node], self._places[-1]
        expected, allowance = candidate.expected, candidate.allowance
        voxel = later.submap.surfel_voxel
        guesses = []
        if self._config.loops_without_features and meeting(earlier, later, expected):
            guesses.append(expected)
        match = match_images(earlier.features, later.features, expected, allowance)
        if match is None or match.inliers < self._config.min_loop_inliers:
            return guesses, 0
        pose = match.earlier_from_later
        if allowance.admits(expected, pose, slack=voxel) and meeting(earlier, later, pose):
            same = np.linalg.norm(pose[:3, 3] - expected[:3, 3]) < voxel
            guesses = [pose] if same else [*guesses, pose]
        return guesses, match.inliers

    def _verify(self, candidate: Candidate, guesses: list[np.ndarray]) -> Alignment | None:
        earlier, later = self._places[candidate.node], self._places[-1]
        best, needed = None, self._config.min_loop_overlap
        for guess in guesses:
            found = align(earlier.submap, later.submap, guess)
            if (
                found is not None
                and found.overlap >= needed
                and candidate.allowance.admits(candidate.expected, found.earlier_from_later)
            ):
                best, needed = found, _CLEARLY_BETTER * found.overlap
        return best

    def _close(self, candidate: Candidate, alignment: Alignment, inliers: int) -> Loop | None:
        earlier, later = self._places[candidate.node], self._places[-1]
        pose, last = alignment.earlier_from_later, len(self._places) - 1
        pair = meeting(earlier, later, pose)
        if pair is None or not self.graph.close(
            candidate.node, last, pose, alignment.covariance, exposure=later.submap.size
        ):
            return None
        first, second = earlier.submap.poses[pair[0]], later.submap.poses[pair[1]]
        return Loop(
            time_from=float(earlier.submap.times[pair[0]]),
            time_to=float(later.submap.times[pair[1]]),
            earlier_from_later=inverse(first) @ pose @ second,
            inliers=inliers,
            overlap=alignment.overlap,
            rmse=alignment.rmse,
            correction=float(np.linalg.norm(((pose - candidate.expected) @ second)[:3, 3])),
        )
