"""The search for a place that the current piece shares with another map."""

from dataclasses import dataclass, replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse
from ct_icp_core.odometry import RegisteredScan
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.drift import Allowance
from ct_icp_core.slam.elsewhere import Elsewhere
from ct_icp_core.slam.localization.finder import Finder
from ct_icp_core.slam.localization.sightings import Sighting
from ct_icp_core.slam.pieces import Pieces

# A place is taken to have no copy once so many metres have shown none: two city blocks or decks.
_UNIQUE = 200.0
# In units of the scene's size: a path shows this much ground beyond its own length, and two
# sightings of the truth may differ by this much, besides drift.
_BEYOND = 2.0
_SAME = 0.05
# Likewise: the path of a whole submap, which has seen far enough to show a twin.
_WHOLE_SUBMAP = 2.0


@dataclass(frozen=True)
class _Claim:
    other: Atlas
    sighting: Sighting
    """In the other atlas's frame."""
    travel: float
    needed: float
    least: float
    """The length of path after which it is believed, and that if the scans stop."""

    def disputes(self, earlier: "_Claim", size: float, config: Config) -> bool:
        """Whether the two lay different ground on the same part of a map."""
        place, before = self.sighting.place, earlier.sighting
        expected = before.map_from_odom @ inverse(self.sighting.map_from_odom) @ place
        allowance = Allowance.after(self.travel - earlier.travel, False, config)
        return bool(
            self.other is earlier.other
            and np.linalg.norm((place - before.place)[:3, 3]) < _UNIQUE
            and not allowance.admits(np.eye(4), inverse(place) @ expected, _SAME * size)
        )


class Seeker:
    """`Finder` rules out the look-alikes that the maps show. A short piece shows too few."""

    def __init__(self, pieces: Pieces, elsewhere: Elsewhere, config: Config) -> None:
        self._pieces, self._config = pieces, config
        self.elsewhere = elsewhere
        self.finder = Finder(elsewhere, config)
        self._claims: list[_Claim] = []
        self._waiting: dict[Atlas, _Claim] = {}

    def turn_to(self, elsewhere: Elsewhere, new_piece: bool) -> None:
        self.elsewhere = elsewhere
        self.finder.turn_to(elsewhere)
        if new_piece:
            self._claims, self._waiting = [], {}

    def add(
        self, scan: RegisteredScan, base_from_sensor: np.ndarray | None, may_search: bool
    ) -> Sighting | None:
        """Take the next scan, and return a sighting once it is certain. It may be an old one."""
        if found := self.finder.sight(scan, base_from_sensor, may_search):
            self._weigh(found)
        elif self.finder.in_doubt:
            self._waiting.clear()
        for other, claim in self._waiting.items():
            if self._pieces.longest(other) >= claim.needed:
                return self._release(other)
        return None

    def last_word(self) -> Sighting | None:
        """A sighting that lacks only more ground to compare its place with, if none may come."""
        for other, claim in self._waiting.items():
            if self._pieces.longest(other) >= claim.least:
                return self._release(other)
        return None

    def _release(self, other: Atlas) -> Sighting:
        found = self._waiting.pop(other).sighting
        return replace(found, map_from_odom=self.elsewhere.frames[other] @ found.map_from_odom)

    def _weigh(self, found: Sighting) -> None:
        pieces, size, config = self._pieces, self.finder.size, self._config
        other = self.elsewhere.atlas_at(found.place[:3, 3])
        pose = inverse(self.elsewhere.frames[other]) @ found.map_from_odom
        # The truth and a copy may lie at opposite ends of the sensor's reach.
        between = min(2 * pieces.reach_from(other), _UNIQUE)
        needed = 0.0 if other.saved else between - _BEYOND * size
        sighting = replace(found, map_from_odom=pose)
        claim = _Claim(other, sighting, pieces.current.length, needed, _WHOLE_SUBMAP * size)
        self._waiting[other] = claim
        if other.latest is None:  # A saved map alone, to which no break of this run leads.
            return
        disputed = any(claim.disputes(earlier, size, config) for earlier in self._claims)
        self._claims.append(claim)
        if disputed or not pieces.could_meet(other, pose, 0.01 * config.max_drift):
            self._waiting.clear()
            self.finder.doubt()
