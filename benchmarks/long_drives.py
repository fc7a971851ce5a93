"""The tables on long drives: a simulated city at two lengths, and the real KIT drive."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.loops import is_false, mean
from benchmarks.systems import KissSlam, OurSlam, feed
from benchmarks.table import Options, Row, Table
from ct_icp_core import Config, Scan, Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.geometry import inverse
from ct_icp_core.recordings import open_recording
from ct_icp_core.simulation import Simulation, make_simulation

_USUAL_SECONDS = 55.0
# The last scan's position in the first scan's frame, as the data set's authors give it.
_KIT_END = np.array([-2.092, -0.098, -0.008])


@cache
def _city(seed: int, seconds: float) -> Simulation:
    return make_simulation("city", seed, duration=seconds)


def _city_truth(seed: int, seconds: float) -> tuple[int, Trajectory]:
    return len(_city(seed, seconds)), _city(seed, seconds).truth


def _city_scan(seed: int, seconds: float, index: int) -> Scan:
    return _city(seed, seconds).sweep(index).scan()


def _scale(seed: int, seconds: float) -> list[Row]:
    ours = OurSlam()
    # The world lives in another process, so that its memory is not counted.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as world:
        count, truth = world.submit(_city_truth, seed, seconds).result()
        feed((world.submit(_city_scan, seed, seconds, i).result() for i in range(count)), ours)
    slam, costs = ours.slam, ours.slam.closure_seconds
    return [
        {
            "Scans": count,
            "Path (m)": truth.length,
            "Submaps": slam.submap_count,
            "Loops": len(slam.loops),
            "False": sum(is_false(loop, truth) for loop in slam.loops),
            "ATE before (m)": evaluate(slam.odometry(), truth).ate,
            "ATE after (m)": evaluate(slam.trajectory(), truth).ate,
            "Odometry (ms)": ours.mean_ms,
            "s per submap": mean(costs),
            "In the last quarter": mean(costs[len(costs) * 3 // 4 :]),
            "Longest (s)": max(costs, default=None),
            "Peak memory (MB)": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        }
    ]


def _end_error(trajectory: Trajectory) -> float:
    end = inverse(trajectory.poses[0]) @ trajectory.poses[-1]
    return float(np.linalg.norm(end[:3, 3] - _KIT_END))


def _kit(bag: Path, options: Options) -> list[Row]:
    recording = open_recording(bag, Config())
    count = min(
        len(recording), round(10 * options.duration) if options.duration else len(recording)
    )
    ours, peer = OurSlam(), KissSlam(2 * options.peer_limit * count)
    feed(islice(recording, count), ours, peer)
    after = "Last pose's error after closure (m)"
    return [
        {
            "System": ours.name,
            "Scans tracked": f"{ours.tracked} of {count}",
            "Loops": len(ours.slam.loops),
            "Last pose's error before closure (m)": _end_error(ours.slam.odometry()),
            after: _end_error(ours.slam.trajectory()),
            "s per submap": mean(ours.slam.closure_seconds),
        },
        {
            "System": peer.name,
            "Loops": peer.loops,
            after: peer.time_out_note if peer.timed_out else _end_error(peer.trajectory()),
            "s per submap": mean(peer.closure_seconds),
        },
    ]


def scale(options: Options) -> Table:
    usual = options.duration or _USUAL_SECONDS
    lengths = (usual, 10 * usual) if options.choose(["city"]) else ()
    return Table({f"{length:g} s": partial(_scale, options.seed, length) for length in lengths})


def kit(options: Options) -> Table:
    return Table({"KIT": partial(_kit, options.kit, options)} if options.kit else {})
