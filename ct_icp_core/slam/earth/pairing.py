"""The fixes of one piece of a run, tied to its nodes and screened."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ct_icp_core.geometry import inverse
from ct_icp_core.slam.earth.fix_log import Fixes
from ct_icp_core.slam.earth.placement import NO_HEIGHT, Anchors, Tangent
from ct_icp_core.slam.earth.screening import screen
from ct_icp_core.slam.path import Path
from ct_icp_core.slam.pieces import Piece
from ct_icp_core.slam.surfels import level_rotation

_LONGEST_GAP = 1.1
"""Seconds between two scans, beyond which the way between them is not known."""
_SPACING = 1.0
# A receiver's error lasts for so many metres, and for so many more per metre of its deviation.
_LASTS, _LASTS_LONGER = 4.0, 20.0


class Paired(NamedTuple):
    every: Anchors
    believed: Anchors
    """At most one for each metre."""
    breaks: int


def during(fixes: Fixes, times: np.ndarray) -> Fixes:
    """Those between two scans."""
    after = np.searchsorted(times, fixes.times)
    return fixes.only(np.diff(times, prepend=-np.inf, append=np.inf)[after] < _LONGEST_GAP)


def pair(fixes: Fixes, tangent: Tangent, piece: Piece, path: Path, drift: float) -> Paired | None:
    """Returns nothing if the piece is too short to check its fixes."""
    odometry, exposures = path.odometry(piece.rows), path.exposures(piece.rows)
    if len((fixes := during(fixes, odometry.times)).times) < 2:
        return None
    sensors = odometry.at(fixes.times)
    antennas = np.einsum("nij,nj->ni", sensors[:, :3, :3], fixes.antennas) + sensors[:, :3, 3]
    travel, exposure = (
        np.interp(fixes.times, odometry.times, along) for along in (odometry.distances, exposures)
    )
    positions, measured = _local(fixes, tangent), np.isfinite(fixes.geodetic[:, 2])

    origins = [piece.atlas.origin(number) for number in piece.submaps]
    place = np.interp(exposure, [origin.exposure for origin in origins], np.arange(len(origins)))
    either = np.minimum(place.astype(int)[:, None] + (0, 1), len(origins) - 1)
    from_odom = inverse(np.array([origin.odom_from_submap for origin in origins]))[either]
    points = np.einsum("nkij,nj->nki", from_odom[..., :3, :3], antennas) + from_odom[..., :3, 3]

    rows = np.unique(travel // _SPACING, return_index=True)[1]
    ups = np.array([origin.odom_from_submap[:3, :3] @ origin.vertical.up for origin in origins])
    steps = _levelled(np.diff(antennas[rows], axis=0, prepend=antennas[:1]), ups[either[rows, 0]])
    seen = np.where(measured[:, None] | [True, True, False], positions, np.nan)
    found = screen(steps, travel[rows], exposure[rows], seen[rows], fixes.deviations[rows], drift)
    if found is None:
        return None
    nearest = np.searchsorted(rows, np.arange(len(travel)), side="right") - 1
    deviations = np.fmax(fixes.deviations, found.deviations[nearest])
    deviations[~measured, 1] = NO_HEIGHT
    nodes = np.array([piece.atlas.node(number) for number in piece.submaps])[either]
    shares = np.column_stack([1 - place % 1, place % 1])
    every = Anchors(nodes, shares, points, positions, deviations, np.ones(len(nodes)))

    rows = rows[found.believed]
    legs = np.diff(travel[rows], prepend=travel[rows[0]] - _SPACING)
    weights = np.minimum(legs / (_LASTS + _LASTS_LONGER * deviations[rows, 0]), 1.0)
    return Paired(every, replace(every[rows], weights=weights), found.breaks)


def _local(fixes: Fixes, tangent: Tangent) -> np.ndarray:
    geodetic = fixes.geodetic.copy()
    known = np.isfinite(geodetic[:, 2])
    heights = fixes.times[known], geodetic[known, 2]
    geodetic[:, 2] = np.interp(fixes.times, *heights) if known.any() else tangent.height
    return tangent.local(geodetic)


def _levelled(steps: np.ndarray, ups: np.ndarray) -> np.ndarray:
    """The odometry's tilt drifts, so each step rises along the up of its own place."""
    rises = np.einsum("ni,ni->n", steps, ups)
    across = (steps - rises[:, None] * ups) @ level_rotation(ups[len(ups) // 2])[:, :2]
    return np.column_stack([across, rises])
