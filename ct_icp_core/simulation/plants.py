"""Grass and leaves, from which no two rays come back alike."""

from dataclasses import dataclass

import numpy as np

_SOIL = 0.1
_CROWNS = 2.4
"""Metres above the ground: a hit below the first is on the soil, one above the second in leaves."""
_GRAZING = 0.01


@dataclass(frozen=True)
class Plants:
    grass: float
    """The height of the blades, in metres."""
    leaves: float
    """The mean distance that a ray travels on into a crown."""

    def scatter(
        self, heights: np.ndarray, incidence: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Metres to add to the ranges of rays that land at `heights` above the ground.

        `incidence` is the sine of a ray's angle to the surface. A flat ray stays in the grass for
        longer, so its range varies the most.
        """
        early = rng.uniform(0.0, self.grass, heights.shape) / np.maximum(incidence, _GRAZING)
        late = rng.exponential(self.leaves, heights.shape)
        return late * (heights > _CROWNS) - early * (heights < _SOIL)
