"""Loop closure for each new submap: search, match, refine, verify, optimise."""

from itertools import islice

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.candidates import Candidate, find_candidates, meeting
from ct_icp_core.slam.drift import Allowance
from ct_icp_core.slam.elevation import Elevation, draw_elevation
from ct_icp_core.slam.localization.surroundings import Surroundings
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.matching import ImageMatch, describe, match_images
from ct_icp_core.slam.pose_graph import PoseGraph
from ct_icp_core.slam.refinement import Alignment, align
from ct_icp_core.slam.results import LoopPicture
from ct_icp_core.slam.saved.reading import SavedMap
from ct_icp_core.slam.submap import Submap

# Bounds the work per submap.
_MOST_VERIFIED = 3
# A fit far from the path's own estimate must overlap this much better than a near one.
_CLEARLY_BETTER = 1.1
# Loops less than this much travel apart, in units of the scene's size, are one revisit.
_SAME_REVISIT = 0.5
# With this many times the least inliers, the images vouch for a second look in 3D.
_MANY = 4
_MOST_PICTURES = 100


def _credible(candidate: Candidate, found: Alignment | None, overlap: float) -> Alignment | None:
    if found is None or found.overlap < overlap:
        return None
    within_drift = candidate.allowance.admits(candidate.expected, found.earlier_from_later)
    return found if within_drift else None


class LoopCloser:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.atlas = Atlas()
        self.rejected = 0
        self._elevation: Elevation | None = None
        self._ends: list[list[tuple[int, np.ndarray]]] = []
        """Of each loop, both ends' node less `atlas.first`, and their positions in it."""
        self._reported_at = -np.inf
        """The travel at the last loop that was reported."""

    @property
    def graph(self) -> PoseGraph:
        return self.atlas.graph

    @property
    def image(self) -> np.ndarray | None:
        return self._elevation.image if self._elevation else None

    def loop_ends(self) -> np.ndarray:
        poses, first = self.graph.poses, self.atlas.first
        ends = [transform_points(poses[first + n], at) for loop in self._ends for n, at in loop]
        return np.array(ends).reshape(-1, 2, 3)

    def add(self, submap: Submap, last: bool = False) -> Loop | None:
        """Overlapping submaps would give correlated edges, so each closes one loop at most.

        If it may be the `last`, a revisit that has only just begun is not left to the next.
        """
        self._take(submap)
        return self._search(last)

    def join(self, submap: Submap, saved: SavedMap, pose: np.ndarray) -> Loop | None:
        """Add a submap that seems to lie at `pose` in a saved map, and tie the two graphs.

        If that fails a loop's checks, the run goes on by itself.
        """
        self._take(submap)
        around = Surroundings(saved, pose[:3, 3])
        node, guess = around.node, inverse(around.pose) @ pose
        alone, self.atlas = self.atlas, self.atlas.after(saved, node, guess)
        candidate = Candidate(node, guess, Allowance.after(submap.size, False, self._config))
        alignment = _credible(candidate, around.fit(submap, pose), self._config.min_loop_overlap)
        reported_at, self._reported_at = self._reported_at, -np.inf
        loop = alignment and self._close(candidate, alignment, self._guesses(candidate)[1])
        if loop:
            return loop
        self.atlas, self._reported_at = alone, reported_at
        return self._search()

    def _take(self, submap: Submap) -> None:
        place, self._elevation = describe(submap, self._config)
        self.atlas.add(place)

    def _search(self, last: bool = False) -> Loop | None:
        verified = 0
        candidates = find_candidates(self.atlas, self.atlas.radii, self.graph, self._config)
        for candidate in islice(candidates, self._config.loop_candidates):
            guesses, match = self._guesses(candidate)
            if not guesses:
                continue
            alignment = self._verify(candidate, guesses)
            vouched = match and match.inliers >= _MANY * self._config.min_loop_inliers
            if last and vouched and not alignment:
                # Where the paths share only a few metres of open ground, nothing near fixes a pose.
                alignment = self._verify(candidate, guesses[-1:], whole_view=True)
            edges = len(self.graph.edges)
            loop = self._close(candidate, alignment, match) if alignment else None
            if len(self.graph.edges) > edges:
                return loop
            self.rejected += 1
            verified += 1
            if verified == _MOST_VERIFIED:
                break
        return None

    def _guesses(self, candidate: Candidate) -> tuple[list[np.ndarray], ImageMatch | None]:
        """Poses to refine from, the nearest to the path first, and the images' fit if it counts."""
        earlier, later = self.atlas[candidate.node], self.atlas[len(self.atlas) - 1]
        expected, allowance = candidate.expected, candidate.allowance
        voxel = later.submap.surfel_voxel
        guesses = []
        if self._config.loops_without_features and meeting(earlier, later, expected):
            guesses.append(expected)
        match = match_images(earlier.features, later.features, expected, allowance)
        if match is None or match.inliers < self._config.min_loop_inliers:
            return guesses, None
        pose = match.earlier_from_later
        if allowance.admits(expected, pose, slack=voxel) and meeting(earlier, later, pose):
            same = np.linalg.norm(pose[:3, 3] - expected[:3, 3]) < voxel
            guesses = [pose] if same else [*guesses, pose]
        return guesses, match

    def _verify(
        self, candidate: Candidate, guesses: list[np.ndarray], whole_view: bool = False
    ) -> Alignment | None:
        earlier, later = self.atlas[candidate.node], self.atlas[len(self.atlas) - 1]
        best, needed = None, self._config.min_loop_overlap
        for guess in guesses:
            found = align(earlier.submap, later.submap, guess, whole_view)
            if found := _credible(candidate, found, needed):
                best, needed = found, _CLEARLY_BETTER * found.overlap
        return best

    def _close(
        self, candidate: Candidate, alignment: Alignment, match: ImageMatch | None
    ) -> Loop | None:
        """Add the edge. The loop is returned unless the submap before reported this revisit."""
        pose, node, last = alignment.earlier_from_later, candidate.node, len(self.atlas) - 1
        earlier, later = self.atlas[node], self.atlas[last]
        pair = meeting(earlier, later, pose)
        if pair is None or not self.graph.close(
            node, last, pose, alignment.covariance, exposure=later.submap.size
        ):
            return None
        travel = float(later.submap.travels[pair[1]])
        if travel < self._reported_at + _SAME_REVISIT * later.submap.size:
            return None
        first, second = earlier.submap.poses[pair[0]], later.submap.poses[pair[1]]
        loop = Loop(
            time_from=float(earlier.submap.times[pair[0]]),
            time_to=float(later.submap.times[pair[1]]),
            earlier_from_later=inverse(first) @ pose @ second,
            inliers=match.inliers if match else 0,
            overlap=alignment.overlap,
            rmse=alignment.rmse,
            correction=float(np.linalg.norm(((pose - candidate.expected) @ second)[:3, 3])),
            picture=self._picture(node, match),
        )
        self._reported_at = travel
        ends = (node, first), (last, second)
        self._ends.append([(n - self.atlas.first, end[:3, 3].copy()) for n, end in ends])
        return loop

    def _picture(self, node: int, match: ImageMatch | None) -> LoopPicture | None:
        if self._elevation is None or len(self._ends) >= _MOST_PICTURES:
            return None
        earlier, later = self.atlas[node], self.atlas[len(self.atlas) - 1]
        old, new = draw_elevation(earlier.submap, self._config), self._elevation
        pairs = match.pairs if match else np.empty((0, 2), int)
        return LoopPicture(
            old.png(),
            new.png(),
            old.pixels_of(earlier.features.points[pairs[:, 0]]),
            new.pixels_of(later.features.points[pairs[:, 1]]),
        )
