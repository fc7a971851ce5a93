"""Loop closure for each new submap: search, match, refine, verify, optimise."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import adjoint, inverse
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.candidates import Candidate, find_candidates, meeting
from ct_icp_core.slam.drift import Allowance
from ct_icp_core.slam.elevation import Elevation, draw_elevation
from ct_icp_core.slam.elsewhere import Elsewhere
from ct_icp_core.slam.lasting import align_lasting
from ct_icp_core.slam.localization.sightings import Sighting
from ct_icp_core.slam.localization.surroundings import Surroundings
from ct_icp_core.slam.loop import Loop
from ct_icp_core.slam.matching import ImageMatch, describe, match_images
from ct_icp_core.slam.place import Place
from ct_icp_core.slam.pose_graph import PoseGraph
from ct_icp_core.slam.refinement import Alignment, align
from ct_icp_core.slam.results import LoopPicture
from ct_icp_core.slam.submap import Submap
from ct_icp_core.slam.twins import has_twin

# Bounds the work per submap.
_MOST_VERIFIED = 3
# A fit far from the path's own estimate must overlap this much better than a near one.
_CLEARLY_BETTER = 1.1
# Loops less than this much travel apart, in units of the scene's size, are one revisit.
_SAME_REVISIT = 0.5
# With this many times the least inliers, the images vouch for a second look in 3D.
_MANY = 4
_MOST_PICTURES = 100
# In units of the scene's size: a place and its look-alike are farther apart than this.
_NO_ROOM = 0.25


def _credible(candidate: Candidate, found: Alignment | None, overlap: float) -> Alignment | None:
    if found is None or found.overlap < overlap:
        return None
    within_drift = candidate.allowance.admits(candidate.expected, found.earlier_from_later)
    return found if within_drift else None


class LoopCloser:
    def __init__(self, config: Config, atlas: Atlas) -> None:
        self._config = config
        self.atlas = atlas
        self.rejected = 0
        self._elevation: Elevation | None = None
        self.ends: list[list[tuple[int, np.ndarray]]] = []
        """Of each loop, both ends' submaps by number, and their positions in those."""
        self._reported_at = -np.inf
        """The travel at the last loop that was reported."""

    @property
    def graph(self) -> PoseGraph:
        return self.atlas.graph

    @property
    def image(self) -> np.ndarray | None:
        return self._elevation.image if self._elevation else None

    def begin(self, atlas: Atlas) -> None:
        """Go on in the empty atlas of a new piece."""
        self.atlas, self._reported_at = atlas, -np.inf

    def add(self, submap: Submap, last: bool = False) -> Loop | None:
        """Overlapping submaps would give correlated edges, so each closes one loop at most.

        If it may be the `last`, a revisit that has only just begun is not left to the next.
        """
        self._take(submap)
        return self._search(last)

    def join(
        self, submap: Submap, elsewhere: Elsewhere, found: Sighting, last: bool = False
    ) -> tuple[Loop | None, Atlas | None]:
        """Add a submap, and tie the graph to that of another map, in which its piece was `found`.

        Returns the loop, and the atlas that was taken in. If the fit fails a loop's checks, the
        run goes on by itself.
        """
        self._take(submap)
        alone, reported_at = self.atlas, self._reported_at
        assert found.fit
        other = elsewhere.atlas_at(found.place[:3, 3])
        # A piece's sighting may have waited, so that the submap which shows it is an earlier one.
        is_piece = other.latest is not None
        own = (
            alone.nearest(submap.piece, found.fit.earlier_from_later[:3, 3])
            if is_piece
            else len(alone) - 1
        )
        new = alone[own].submap
        pose = found.map_from_odom @ new.odom_from_submap
        around = Surroundings(elsewhere, (found.place if is_piece else pose)[:3, 3])
        node, guess = elsewhere.node_in_atlas(around.node), inverse(around.pose) @ pose
        to_last = inverse(alone.graph.poses[own]) @ alone.graph.poses[-1]
        self.atlas, self._reported_at = alone.joined(other, node, guess @ to_last), -np.inf
        node, own = self.atlas.node(other.number(node)), self.atlas.node(alone.number(own))
        candidate = Candidate(node, guess, Allowance.after(new.size, False, self._config), own)
        fit = around.fit(new, pose, found.lasting)
        alignment = _credible(candidate, fit, self._config.min_loop_overlap)
        if is_piece and not alignment:  # On open ground, one submap may be too short for a fit.
            lever = adjoint(inverse(new.odom_from_submap) @ found.fit.earlier_from_later)
            alignment = replace(
                found.fit,
                earlier_from_later=guess,
                covariance=lever @ found.fit.covariance @ lever.T,
            )
        if is_piece and has_twin(self.atlas, (node, own), self._config):
            alignment = None
        loop = alignment and self._close(candidate, alignment, self._guesses(candidate)[1])
        if loop:
            return loop, other
        self.atlas, self._reported_at = alone, reported_at
        return self._search(last), None

    def _ends(self, candidate: Candidate) -> tuple[int, int]:
        return candidate.node, len(self.atlas) - 1 if candidate.later is None else candidate.later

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
            alignment = alignment or self._verify_changed(candidate)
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
        earlier, later = (self.atlas[node] for node in self._ends(candidate))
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
        earlier, later = (self.atlas[node] for node in self._ends(candidate))
        best, needed = None, self._config.min_loop_overlap
        for guess in guesses:
            found = align(earlier.submap, later.submap, guess, whole_view)
            if found := _credible(candidate, found, needed):
                best, needed = found, _CLEARLY_BETTER * found.overlap
        return best

    def _verify_changed(self, candidate: Candidate) -> Alignment | None:
        """Against an earlier day, what lasts will do, if drift leaves no room for a look-alike."""
        earlier, later = (self.atlas[node].submap for node in self._ends(candidate))
        if candidate.node >= self.atlas.first or candidate.allowance.across > _NO_ROOM * later.size:
            return None
        found = align_lasting(earlier, later, candidate.expected)
        return _credible(candidate, found, self._config.min_loop_overlap)

    def _close(
        self, candidate: Candidate, alignment: Alignment, match: ImageMatch | None
    ) -> Loop | None:
        """Add the edge. The loop is returned unless the submap before reported this revisit."""
        pose, (node, last) = alignment.earlier_from_later, self._ends(candidate)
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
            picture=self._picture(earlier, later, match),
        )
        self._reported_at = travel
        ends = (node, first), (last, second)
        self.ends.append([(self.atlas.number(n), end[:3, 3].copy()) for n, end in ends])
        return loop

    def _picture(
        self, earlier: Place, later: Place, match: ImageMatch | None
    ) -> LoopPicture | None:
        if self._elevation is None or len(self.ends) >= _MOST_PICTURES:
            return None
        old, new = draw_elevation(earlier.submap, self._config), self._elevation
        if later.submap is not self.atlas.latest:
            new = draw_elevation(later.submap, self._config)
        pairs = match.pairs if match else np.empty((0, 2), int)
        return LoopPicture(
            old.png(),
            new.png(),
            old.pixels_of(earlier.features.points[pairs[:, 0]]),
            new.pixels_of(later.features.points[pairs[:, 1]]),
        )
