"""Where one scan may lie in the map, and which of several fits is the likeliest."""

from math import log, radians

import numpy as np

from ct_icp_core.native import _registration as native
from ct_icp_core.odometry.frame import Frame
from ct_icp_core.odometry.health import Fit
from ct_icp_core.odometry.local_map import LocalMap
from ct_icp_core.odometry.motion import Prediction

# The search covers this many deviations, and never less than this window.
_COVER = 3.0
_LEAST_WINDOW = (2.0, radians(30.0))
# An answer's merit is like a log-likelihood. It weighs the logarithms of support, agreement and
# upright overlap, then surprise, and whether the answer says that the stamps are wrong.
_WEIGHTS = np.array([0.4, 1.2, 0.6, -0.15, -0.15])
# From this many cells off, an answer needs this product of agreement and overlap.
_FAR, _PROOF = 30.0, 0.55


class Judge:
    """Weighs poses by the predictions, and by how what stands upright meets the map."""

    def __init__(self, predictions: list[Prediction], frame: Frame, local_map: LocalMap) -> None:
        self._predictions, first = predictions, predictions[0]
        reach = np.max([prediction.reach for prediction in predictions], axis=0)
        radius, self._turn = np.maximum(_COVER * reach, _LEAST_WINDOW)
        self._far = _FAR * local_map.cell
        points = frame.steadied(first.twist)
        self._plan = native.PlanSearch(
            local_map.voxels, points, first.end, local_map.up, radius, local_map.cell
        )

    def starts(self, peaks: int) -> list[Prediction]:
        """The predictions, and the peaks of an exhaustive search, the most promising first."""

        def promise(start: Prediction) -> float:
            return log(self.overlap(start.end)) + self.explain(start.end)[1]

        poses = (peak.pose for peak in self._plan.peaks(self._turn, peaks))
        found = [self.explain(pose)[0].moved_to(pose) for pose in poses]
        return sorted([*self._predictions, *found], key=promise, reverse=True)

    def overlap(self, pose: np.ndarray) -> float:
        """With few voters it says little, and is much the same everywhere."""
        return self._plan.score(pose) + 5 / (self._plan.voters + 1)

    def explain(self, pose: np.ndarray) -> tuple[Prediction, float]:
        """The prediction that suits `pose` best, and what that adds to its merit."""
        merits = [
            float(_WEIGHTS[3:] @ (prediction.surprise(pose), rank > 0))
            for rank, prediction in enumerate(self._predictions)
        ]
        return self._predictions[int(np.argmax(merits))], max(merits)

    def is_proven(self, fit: Fit) -> bool:
        """The more places there were to choose from, the better the best of them has to fit."""
        leap = (fit.icp.end - self.explain(fit.icp.end)[0].end)[:3, 3]
        window = max(prediction.likely[:3].sum() for prediction in self._predictions)
        choice = min(float(leap @ leap + window) ** 0.5 / self._far, 1.0)
        return fit.agreement * self.overlap(fit.icp.end) >= _PROOF * choice

    def merit(self, fit: Fit) -> float:
        if not fit.solved:
            return -np.inf
        evidence = np.log([fit.support, fit.agreement, self.overlap(fit.icp.end)])
        return float(_WEIGHTS[:3] @ evidence) + self.explain(fit.icp.end)[1]
