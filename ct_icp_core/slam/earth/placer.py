"""Keeps each of a run's maps on its fixes, and says what became of them."""

from collections import Counter
from math import radians
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.earth.adjustment import adjust, heading_deviation, misfits
from ct_icp_core.slam.earth.fix_log import Fixes, FixLog
from ct_icp_core.slam.earth.pairing import during, pair
from ct_icp_core.slam.earth.placement import Anchors, Placement, Tangent
from ct_icp_core.slam.level.vertical import across
from ct_icp_core.slam.pieces import Pieces

_MOST_HEADING = 2.0
"""Degrees of deviation."""
_AGREES = 5.0
# A long map is adjusted less often, so that the work stays in proportion to its length.
_GROWTH = 1.03
_SAVED_UP, _SAVED_GROUND = radians(1.0), radians(3.0)
_MANY_REJECTED = 0.25


class Placer:
    def __init__(self, log: FixLog, pieces: Pieces, config: Config) -> None:
        self._log, self._pieces, self._drift = log, pieces, 0.01 * config.max_drift
        self._done: WeakKeyDictionary[Atlas, tuple[int, int, int]] = WeakKeyDictionary()
        """The nodes, loops and fixes that each had when it was last adjusted."""
        self._breaks: Counter[int] = Counter()

    def update(self, last: bool) -> bool:
        """Returns whether poses have moved. Unless it may be the `last` time, it can wait."""
        moved = False
        for atlas in self._pieces.atlases:
            if not len(atlas) or not (len(self._log) or (atlas.saved and atlas.saved.placement)):
                continue
            now = len(atlas), len(atlas.graph.edges) - len(atlas), len(self._log)
            done = self._done.get(atlas, (0, -2, 0))
            if now != done and (last or now[1] != done[1] or now[0] > _GROWTH * done[0]):
                self._done[atlas] = now
                moved |= self._place(atlas)
        return moved

    def _place(self, atlas: Atlas) -> bool:
        fixes, saved = self._log.all(), atlas.saved.placement if atlas.saved else None
        tangent = saved.tangent if saved else _amid(fixes)
        pieces = [piece for piece in self._pieces.all if piece.atlas is atlas and piece.submaps]
        found = [pair(fixes, tangent, piece, self._pieces.path, self._drift) for piece in pieces]
        paired = [one for one in found if one]
        parts = [one.believed for one in paired] + ([saved.anchors] if saved else [])
        if not parts or heading_deviation(anchors := Anchors.join(parts)) > _MOST_HEADING:
            atlas.placement = None
            return False
        poses = adjust(atlas.graph.poses, atlas.graph.edges, anchors, _up_costs(atlas))
        tangent_from_atlas = poses[0] @ inverse(atlas.graph.poses[0])
        atlas.graph.move(inverse(tangent_from_atlas) @ poses[1:])
        self._breaks[atlas.begin] = sum(one.breaks for one in paired)

        every = Anchors.join([anchors[np.arange(0)], *(one.every for one in paired)])
        used, held = (
            np.linalg.norm(misfits(some, poses), axis=1) < _AGREES for some in (every, anchors)
        )
        heading = heading_deviation(anchors[held]) if 2 * held.sum() > len(held) else np.inf
        fits = every.positions[used], every.positions[~used]
        placement = Placement(tangent, tangent_from_atlas, anchors[held], heading, *fits)
        atlas.placement = placement if heading <= _MOST_HEADING else None
        return True

    def summary(self) -> tuple[dict[str, Any], list[str]]:
        """Counts of the fixes, and warnings."""
        log, atlases = self._log, self._pieces.atlases
        placed = [atlas.placement for atlas in atlases if atlas.placement]
        used, rejected = sum(len(p.used) for p in placed), sum(len(p.rejected) for p in placed)
        warnings = []
        if (main := atlases[0].placement) is None:
            warnings.append(f"the map is not placed on the Earth, as {self._obstacle()}")
        elif not main.has_height:
            warnings.append(
                "no fix had a height, so trajectory.geo.csv has none, and the heights in map.laz "
                "and map.pcd count from the sensor's"
            )
        if rejected > _MANY_REJECTED * (used + rejected):
            warnings.append(
                f"{rejected} of {used + rejected} fixes disagree with the path and were rejected; "
                "check the antenna's transform, the receiver's stamps, and the map's place"
            )
        if any(self._breaks[atlas.begin] for atlas in atlases):
            warnings.append(
                "the fixes jump against the odometry and stay there, so one of the two is wrong; "
                "the map follows the fixes, and is bent where they jump"
            )
        counts = {"fixes": log.received, "fixes_void": log.void}
        return counts | {"fixes_used": used, "fixes_rejected": rejected}, warnings

    def _obstacle(self) -> str:
        if not self._log.received:
            return "no fix came; check gnss_topic"
        if not len(self._log):
            return f"none of the receiver's {self._log.received} messages held a usable fix"
        if not len(during(self._log.all(), self._pieces.path.odometry().times).times):
            return "no fix is stamped within the scans' time; put both sensors on one clock"
        return (
            "the path has not fixed its heading; that takes about 10 m with RTK and 150 m without, "
            "along which the fixes agree with the odometry"
        )


def _amid(fixes: Fixes) -> Tangent:
    latitude, longitude, _ = fixes.geodetic[fixes.geodetic[:, 0].argsort()[len(fixes.times) // 2]]
    heights = fixes.geodetic[np.isfinite(fixes.geodetic[:, 2]), 2]
    height = float(np.median(heights)) if len(heights) else 0.0
    return Tangent(float(latitude), float(longitude), height)


def _up_costs(atlas: Atlas) -> np.ndarray:
    """A saved node knows up from the place that it had, or else from its ground."""
    costs = [across(np.eye(3)[2], _SAVED_GROUND)] * atlas.first
    if atlas.saved and (saved := atlas.saved.placement):
        costs = [
            across(up, _SAVED_UP) for up in (saved.tangent_from_map @ atlas.saved.poses)[:, 2, :3]
        ]
    own = (atlas.origin(atlas.number(node)) for node in range(atlas.first, len(atlas)))
    return np.array(costs + [origin.vertical.cost for origin in own])
