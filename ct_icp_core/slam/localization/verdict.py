"""Whether exactly one place of the map is the one that a query shows."""

from dataclasses import dataclass

from ct_icp_core.slam.localization.sightings import Sighting, Survey

# Proposals that are refined whatever their support, and in all.
_ALWAYS_TRIED = 3
_MOST_TRIED = 12
# A rival is refuted if it leaves this much more unexplained, as a share and as a factor.
_MARGIN = 0.08
_FACTOR = 2.0


@dataclass(frozen=True)
class Verdict:
    best: Sighting | None
    rivals: list[Sighting]
    """Other places that are not ruled out. With any, `best` is only one guess among them."""
    distinctive: bool = False
    """A look-alike was ruled out by what the map shows there."""


class Trial:
    """Refines sightings, each place once, and weighs those that hold."""

    def __init__(self, survey: Survey, suspects: list[Sighting]) -> None:
        """`suspects` held for the last query. They count until the map contradicts them."""
        self._survey = survey
        self._tried: list[Sighting] = []
        self._unexplained: dict[int, float] = {}
        self._untried: list[Sighting] = []
        self.held: list[Sighting] = []
        self._failed = [
            suspect for suspect in suspects if not self.test(suspect) and survey.is_covered(suspect)
        ]

    def test(self, sighting: Sighting) -> bool:
        self._tried.append(sighting)
        found = self._survey.verify(sighting)
        if found and not any(self._survey.same(found, other) for other in self.held):
            self.held.append(found)
        return found is not None

    def test_all(self, sightings: list[Sighting], enough_inliers: int, at_least: int) -> None:
        """The likeliest first, until the rest have little support or cannot lift a doubt."""
        budget = _MOST_TRIED
        for rank, sighting in enumerate(sightings):
            if (rank >= at_least and sighting.inliers < enough_inliers) or self._is_tied():
                return
            if any(self._survey.same(sighting, other) for other in self._tried + self.held):
                continue
            if budget:
                self.test(sighting)
                budget -= 1
            elif self.held and 2 * sighting.inliers > sightings[0].inliers:
                self._untried.append(sighting)

    def search(self, enough_inliers: int) -> None:
        """Test the whole map."""
        self.test_all(self._survey.proposals(), enough_inliers, _ALWAYS_TRIED)
        if (best := self._best()) and not self._is_tied():
            self.test_all(self._survey.look_alikes(best), 2 * enough_inliers, 0)

    def verdict(self) -> Verdict:
        best = self._best()
        others = [other for other in self.held + self._failed if other is not best]
        if best is None:
            return Verdict(None, self._contested(self.held))
        others = [other for other in others if self._survey.compete(other, best)]
        untried = [other for other in self._untried if self._survey.compete(other, best)]
        standing = [other for other in others + untried if not self._refutes(best, other)]
        # A rival that the map hardly shows explains little, though it may be the truth.
        distinctive = any(self._survey.is_covered(other) for other in others)
        return Verdict(best, standing or ([] if distinctive else others), distinctive)

    def _best(self) -> Sighting | None:
        on_map = [sighting for sighting in self.held if self._survey.is_on_map(sighting)]
        return min(on_map, key=self._misfit) if len(on_map) > 1 else next(iter(on_map), None)

    def _is_tied(self) -> bool:
        """Two places fit so well that no third could refute them."""
        close = [one for one in self._contested(self.held) if self._misfit(one) < _MARGIN]
        return bool(self._contested(close))

    def _contested(self, sightings: list[Sighting]) -> list[Sighting]:
        compete = self._survey.compete
        return [one for one in sightings if any(compete(one, other) for other in sightings)]

    def _refutes(self, best: Sighting, other: Sighting) -> bool:
        misfit = self._misfit(best)
        return self._misfit(other) > max(misfit + _MARGIN, _FACTOR * misfit)

    def _misfit(self, sighting: Sighting) -> float:
        if id(sighting) not in self._unexplained:
            self._unexplained[id(sighting)] = self._survey.unexplained(sighting)
        return self._unexplained[id(sighting)]
