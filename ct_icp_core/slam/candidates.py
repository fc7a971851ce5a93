"""Which earlier submaps a new one may be revisiting."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.slam.drift import HALF_STOREY, Allowance
from ct_icp_core.slam.place import Place
from ct_icp_core.slam.pose_graph import PoseGraph

# In units of the scene's size: a revisit comes this close, after travelling at least this far.
_CLOSE = 0.5
_DETOUR = 4.0


class Places(Protocol):
    """By node. A list will do."""

    def __len__(self) -> int: ...
    def __getitem__(self, node: int, /) -> Place: ...


@dataclass(frozen=True)
class Candidate:
    node: int
    expected: np.ndarray
    """earlier_from_later, as the graph has it now."""
    allowance: Allowance
    later: int | None = None
    """The later node, if it is not the last."""


def meeting(
    earlier: Place, later: Place, earlier_from_later: np.ndarray, across: float = 0, up: float = 0
) -> tuple[int, int] | None:
    """The two keyframes, one of each visit, that are closest; nothing if the paths do not meet.

    `across` and `up` are how wrong the pose may be.
    """
    old, new = earlier.submap, later.submap
    offsets = old.positions[:, None] - transform_points(earlier_from_later, new.positions)
    distances = np.linalg.norm(offsets[..., :2], axis=-1)
    headroom = HALF_STOREY if earlier.roofed and later.roofed else _CLOSE * new.size
    meets = (
        (distances < _CLOSE * new.size + across)
        & (np.abs(offsets[..., 2]) < headroom + up)
        & ((new.travels - old.travels[:, None] > _DETOUR * new.size) | (new.piece != old.piece))
    )
    if not meets.any():
        return None
    first, second = np.unravel_index(np.where(meets, distances, np.inf).argmin(), meets.shape)
    return int(first), int(second)


def find_candidates(
    places: Places, radii: np.ndarray, graph: PoseGraph, config: Config
) -> Iterator[Candidate]:
    """For the last place, nearest first.

    `radii` say how far each path strays from its origin, and are -inf where there is no place.
    """
    last = len(places) - 1
    later, exposures = places[last], graph.exposures_from(last)
    distances = np.linalg.norm(graph.poses[:last, :3, 3] - graph.poses[last, :3, 3], axis=1)
    drifts = 0.01 * config.max_drift * exposures[:last]
    reach = radii[:last] + radii[last] + _CLOSE * later.submap.size + drifts
    nodes = np.flatnonzero(distances < reach)
    for node in nodes[distances[nodes].argsort()]:
        earlier = places[node]
        expected = inverse(graph.poses[node]) @ graph.poses[last]
        allowance = Allowance.after(exposures[node], earlier.roofed and later.roofed, config)
        if meeting(earlier, later, expected, allowance.across, allowance.up) is not None:
            yield Candidate(int(node), expected, allowance)
