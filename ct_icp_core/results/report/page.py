"""Gathers what page.html shows."""

import base64
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from jinja2 import Environment, FileSystemLoader

from ct_icp_core.files.atomic import write_atomically
from ct_icp_core.files.trajectory_files import TrajectoryFile
from ct_icp_core.geometry import transform_points
from ct_icp_core.results.exports.grid import Grid, mean_up
from ct_icp_core.results.history import History
from ct_icp_core.results.report import charts
from ct_icp_core.results.report.errors import Comparison, compare
from ct_icp_core.results.report.overview import Overview
from ct_icp_core.results.report.pictures import grid_picture, loop_pair
from ct_icp_core.trajectory import Trajectory

if TYPE_CHECKING:
    from ct_icp_core.slam import Mapper

_FOLDER = Path(__file__).parent
_MOST_POINTS = 2_000_000
_MOST_LOOP_ROWS = 500
_MOST_FIXES = 2000


def write_report(
    path: Path,
    slam: "Mapper",
    summary: Mapping[str, Any],
    grid: Grid | None = None,
    history: History | None = None,
    truth: TrajectoryFile | None = None,
    benchmark_poses: Callable[[Trajectory], np.ndarray] | None = None,
) -> None:
    write_page(path, draw_figures(slam, history, truth, benchmark_poses), summary, grid)


def write_page(
    path: Path, figures: Mapping[str, Any], summary: Mapping[str, Any], grid: Grid | None
) -> None:
    """Every value is escaped, so whatever a recording calls its topics and frames stays text."""
    script = (_FOLDER / "map.js").read_text(encoding="utf-8")
    templates = Environment(
        loader=FileSystemLoader(_FOLDER), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    page = templates.get_template("page.html").render(
        figures,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        summary=summary,
        grid=grid,
        grid_picture=grid and grid_picture(grid),
    )
    write_atomically(path, page.encode(errors="replace"))


def draw_figures(
    slam: "Mapper",
    history: History | None,
    truth: TrajectoryFile | None,
    benchmark_poses: Callable[[Trajectory], np.ndarray] | None,
    points: np.ndarray | None = None,
) -> dict[str, Any]:
    """All that the page shows but for the summary and the grid. `points` are the whole map's."""
    if points is None:
        points = slam.map_points(_MOST_POINTS)
    points = points[:: max(len(points) // _MOST_POINTS, 1)]
    odometry, trajectory = slam.odometry(), slam.trajectory()
    history = history if history and history.scans else None
    before, after = (
        compare(each, truth, benchmark_poses) if truth else None for each in (odometry, trajectory)
    )
    if before and after:  # Localisation begins later, and has gaps.
        after = replace(after, distances=np.interp(after.times, before.times, before.distances))
    unplaced = None if slam.builds_map else np.setdiff1d(odometry.times, trajectory.times)
    names = ("Odometry", "Corrected" if slam.builds_map else "Localised")
    error_lines = [
        charts.Line(name, style, found.distances, found.errors)
        for name, style, found in zip(names, ("odometry", "main"), (before, after), strict=True)
        if found and (found is after or slam.is_corrected or not slam.builds_map)
    ]
    period = float(np.median(np.diff(odometry.times))) if len(odometry) > 1 else None
    return {
        "localising": not slam.builds_map,
        "localised": len(trajectory),
        "adjusted": slam.adjustments > 0,
        "closing": slam.config.close_loops,
        "settings": slam.config.model_dump(),
        "names": names,
        "start": odometry.times[0],
        "map": _map(slam, points, odometry, trajectory, after, history),
        "loops": slam.loops[:_MOST_LOOP_ROWS],
        "pairs": {
            n: loop_pair(loop.picture) for n, loop in enumerate(slam.loops, 1) if loop.picture
        },
        "errors": charts.chart(error_lines) if error_lines else None,
        "times": history and charts.time_chart(history, period),
        "fits": history and charts.fit_chart(history),
        "strips": history and charts.strips(history, unplaced),
    }


def _map(
    slam: "Mapper",
    points: np.ndarray,
    odometry: Trajectory,
    trajectory: Trajectory,
    comparison: Comparison | None,
    history: History | None,
) -> dict[str, Any]:
    poses = [view.map_from_submap for view in slam.views()] if slam.builds_map else None
    view = Overview(mean_up(np.array(poses or slam.graph().poses)[:, :3, 2]))
    true_positions = comparison.true_positions if comparison else np.empty((0, 3))
    if not len(trajectory):  # The odometry's frame was never tied to this map's.
        odometry = trajectory
    box = view.box(points, [odometry.positions, trajectory.positions, true_positions])
    gaps = np.diff(np.searchsorted(odometry.times, trajectory.times), prepend=0) > 1
    for first, last in (span for piece in slam.apart for span in piece.spans):
        gaps |= np.diff((trajectory.times >= first) & (trajectory.times <= last), prepend=False)
    trouble = {}
    for kind in ("degenerate", "poor"):
        times = history["time"][history[kind] > 0] if history else np.empty(0)
        trouble[kind] = view.dots(trajectory.positions[np.isin(trajectory.times, times)])
    return {
        "box": box,
        "picture": view.picture(points, box),
        "truth": view.line(true_positions),
        "odometry": view.line(odometry.positions),
        "trajectory": view.line(trajectory.positions, gaps),
        "start": view.dots(trajectory.positions[:1]),
        "loops": view.places(slam.loop_ends()).reshape(-1, 4).tolist(),
        "removed": view.stain(_removed(slam), box) if slam.builds_map else None,
        **trouble,
        **_fixes(slam, view),
    }


def _removed(slam: "Mapper") -> np.ndarray:
    most = _MOST_POINTS // (slam.submap_count + 1)
    parts = [
        transform_points(view.map_from_submap, points[:: len(points) // most + 1])
        for view in slam.views()
        if view.removed and len(points := view.removed.points)
    ]
    return np.concatenate([np.empty((0, 3)), *parts])


def _fixes(slam: "Mapper", view: Overview) -> dict[str, str]:
    if (placement := slam.placement) is None:
        return {}
    return {
        name: view.dots(placement.in_map(fixes[:: len(fixes) // _MOST_FIXES + 1]))
        for name, fixes in (("used", placement.used), ("rejected", placement.rejected))
    }
