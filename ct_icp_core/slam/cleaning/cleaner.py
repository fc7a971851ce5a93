"""Which submaps hear which witnesses, and the revision of the map by their verdicts."""

from dataclasses import replace

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse
from ct_icp_core.odometry import RegisteredScan
from ct_icp_core.slam.atlas import Atlas
from ct_icp_core.slam.cleaning.tally import Tally, Witness
from ct_icp_core.slam.cleaning.witnesses import Witnesses
from ct_icp_core.slam.drift import STOREY_STRETCH
from ct_icp_core.slam.submap import Submap, with_new_surfels

_MOST_OPEN = 6
# In units of the scene's size: a submap hears witnesses this far from its path, if the graph ties
# it to them by no more odometry than this. Beyond that, drift would pass for change.
_IN_SIGHT = 2.0
_WELL_TIED = 6.0
# A saved place is described anew if it loses this share of its points. It is left as it is if it
# would lose a mere trace.
_CHANGED, _TRACE = 0.01, 0.001


class Cleaner:
    """Of one piece of a run."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._witnesses = Witnesses(config)
        self._open: dict[int, Tally] = {}
        """Of the submaps in sight, by their numbers."""
        self._newest: tuple[Tally, list[Witness]] | None = None

    def add(self, scan: RegisteredScan, size: float) -> None:
        self._witnesses.add(scan, size)

    def clean(self, submap: Submap) -> Submap:
        """The window's submap, by all witnesses so far. Only `revise` makes that count.

        It keeps the surfels of all points. Rays take only from the front of a noisy surface,
        which could shift the planes that loops are aligned on.
        """
        tally = Tally(submap, inverse(submap.odom_from_submap))
        new = self._witnesses.new(tally)
        tally.hear([*self._witnesses.earlier, *new])
        self._newest = tally, new
        return tally.cleaned()

    def revise(self, atlas: Atlas) -> bool:
        """Let the places around the last submap, which `clean` made, hear its witnesses.

        Returns whether a saved place has changed, so that the submap shows something new.
        """
        assert self._newest
        (newest, witnesses), self._newest, last = self._newest, None, len(atlas) - 1
        atlas_from_odom = atlas.graph.poses[last] @ newest.submap_from_odom
        earlier, self._open, changed = self._open, {atlas.number(last): newest}, False
        for node in _in_sight(atlas, newest.submap):
            place, number = atlas[node], atlas.number(node)
            if (tally := earlier.get(number)) is None:
                tally = Tally(place.submap, inverse(atlas.graph.poses[node]) @ atlas_from_odom)
                if node < atlas.first:  # What was seen before the run joined the map counts too.
                    tally.hear(self._witnesses.earlier)
            tally.hear(witnesses)
            self._open[number] = tally
            submap = replace(tally.cleaned(), surfels=place.submap.surfels)
            loss = 1 - len(submap.points) / max(len(place.submap.points), 1)
            if node < atlas.first and loss > _CHANGED:
                from ct_icp_core.slam.matching import describe

                atlas.revise(node, describe(with_new_surfels(submap), self._config)[0])
                changed = True
            elif loss > (_TRACE if node < atlas.first else 0.0):
                atlas.revise(node, replace(place, submap=submap))
        self._witnesses.retire(witnesses)
        return changed


def _in_sight(atlas: Atlas, submap: Submap) -> list[int]:
    """Earlier nodes that have a place, the nearest first."""
    last = len(atlas) - 1
    offsets = (inverse(atlas.graph.poses[last]) @ atlas.graph.poses[:last])[:, :3, 3]
    gaps = np.linalg.norm(offsets * STOREY_STRETCH, axis=1) - atlas.radii[:last] - submap.radius
    tied = atlas.graph.exposures_from(last)[:last] < _WELL_TIED * submap.size
    nodes = np.flatnonzero(tied & (gaps < _IN_SIGHT * submap.size))
    return nodes[gaps[nodes].argsort(kind="stable")][:_MOST_OPEN].tolist()
