"""The tables on cleaning, and on placing a map on the Earth."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.table import Options, Row, Table
from ct_icp_core import Config, Odometry, Slam
from ct_icp_core.recordings import open_recording
from ct_icp_core.scan import Scan
from ct_icp_core.simulation import SCENES, Simulation, make_simulation
from ct_icp_core.simulation.gnss import SITE, Receiver
from ct_icp_core.simulation.lidar import Lidar

_VEHICLE = 200.0
"""The simulator's intensity on what moves."""
_MOST_COST, _LEAST_SHARE = 0.5, 98.0
_MISCALIBRATED = Lidar(beams=16, columns=900, elevations=(-15, 15), miscalibration=0.2)
_RTK = Receiver(outage=(300, 430), astray=(600, 700))
_RECEIVERS = {
    "3 m off for 100 m": _RTK,
    "1.5 m off for 250 m": replace(_RTK, astray=(550, 800), error=(1.2, 0.9, 0.0)),
    "3 m off from the outage's end": replace(_RTK, astray=(430, 520)),
    "3 m off for the first 100 m": replace(_RTK, astray=(0, 100)),
}


def _clean(name: str, scans: Iterable[Scan], simulated: bool) -> list[Row]:
    """Both maps take each scan in turn. Cleaning costs the difference of their times."""
    odometry = Odometry(Config(threads=1))
    maps = [Slam(Config(close_loops=False, clean_map=clean)) for clean in (False, True)]
    seconds = np.zeros(3)
    for scan in scans:
        marks = [process_time()]
        result = odometry.register(scan.points, scan.times, scan.intensity)
        for slam in maps:
            marks.append(process_time())
            slam.add(result)
        seconds += np.diff([*marks, process_time()])
    counts = []
    for slam in maps:
        slam.flush()
        cloud = slam.map_cloud()
        moving = int(np.sum(cloud.intensity == _VEHICLE)) if simulated else 0
        counts.append((moving, len(cloud.points) - moving))
    moving, still = 100 * np.array(counts[1]) / np.maximum(counts[0], 1)
    cost = float((seconds[2] - seconds[1]) / seconds[0])
    shares = (100 - moving, still) if simulated else ()
    return [
        {
            "Drive": name,
            "Moving points removed (%)": float(100 - moving) if simulated else None,
            "Still points kept (%)": f"{still:.1f}" if simulated else None,
            "All points kept (%)": f"{100 * sum(counts[1]) / sum(counts[0]):.1f}",
            "Time, of the odometry's": cost,
            "98%, 98% and 0.5": bool(
                cost <= _MOST_COST and min(shares, default=100) >= _LEAST_SHARE
            ),
        }
    ]


def _clean_scene(scene: str, seed: int, duration: float | None) -> list[Row]:
    return _clean(scene, make_simulation(scene, seed, duration=duration), simulated=True)


def _clean_recording(name: str, path: Path) -> list[Row]:
    return _clean(f"{name} (real)", open_recording(path, Config()), simulated=False)


def _place(seed: int, duration: float | None) -> list[Row]:
    town = make_simulation("town", seed, duration=duration)
    drive = Simulation(replace(town.stage, lidar=_MISCALIBRATED), town.truth.poses, seed)
    odometry, rows = Odometry(Config()), []
    results = [odometry.register(scan.points, scan.times) for scan in drive]
    for name, receiver in _RECEIVERS.items():
        slam = Slam(Config(clean_map=False))
        for fix in receiver.fixes(drive.truth, seed):
            slam.add_fix(*fix)
        for result in results:
            slam.add(result)
        slam.flush()
        track = slam.geo_trajectory()
        errors = np.linalg.norm(
            SITE.local(track[:, 1:]) - drive.truth.at(track[:, 0])[:, :3, 3], axis=1
        )
        median, worst = np.percentile(errors, [50, 100]) if len(errors) else (np.inf, np.inf)
        rows.append(
            {
                "False fixes": name,
                "Used": slam.summary()["fixes_used"],
                "Rejected": slam.summary()["fixes_rejected"],
                "Median error (m)": float(median),
                "Worst (m)": float(worst),
                "0.1 m and 0.6 m": bool(median <= 0.1 and worst <= 0.6),
            }
        )
    return list(rows)


def cleaning(options: Options) -> Table:
    scenes = options.choose(scene for scene in SCENES if scene in ("town", "demo", "loop"))
    jobs: dict[str, Callable[[], list[Row]]] = {
        scene: partial(_clean_scene, scene, options.seed, options.duration) for scene in scenes
    }
    for name, path in (("KITTI", options.kitti), ("KIT", options.kit)):
        if path and options.scenes is None:
            jobs[name] = partial(_clean_recording, name, path)
    return Table(jobs)


def gnss(options: Options) -> Table:
    return Table(
        {name: partial(_place, options.seed, options.duration) for name in options.choose(["town"])}
    )
