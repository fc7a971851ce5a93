"""The table on the parts of closure that grow with the number of submaps."""

from dataclasses import replace
from functools import partial
from itertools import islice
from time import perf_counter

import numpy as np

from benchmarks.table import Options, Row, Table
from ct_icp_core import Config, Odometry
from ct_icp_core.native import _registration as native
from ct_icp_core.simulation import make_simulation
from ct_icp_core.slam.keyframes import Window
from ct_icp_core.slam.submap import build_submap

_SIZES = (100, 1000, 5000)
_STEP = 35.0
_TRIALS = 5
_COVARIANCE = np.diag(np.repeat([0.03, 1e-3], 3) ** 2)


def _measure(count: int, seed: int) -> list[Row]:
    """Two laps of a ring, made of copies of one submap, with a loop every tenth one."""
    from ct_icp_core.slam.candidates import Place, find_candidates
    from ct_icp_core.slam.elevation import draw_elevation
    from ct_icp_core.slam.matching import find_features
    from ct_icp_core.slam.pose_graph import PoseGraph

    config, lap = Config(), count // 2
    odometry, window = Odometry(config), Window(config)
    for index, scan in enumerate(make_simulation("loop", seed, duration=8.0)):
        window.add(index, odometry.register(scan.points, scan.times))
    submap = build_submap(window.keyframes, window.size, None, config)
    features = find_features(draw_elevation(submap, config))
    step = native.exp_twist(np.array([_STEP, 0, 0, 0, 0, 2 * np.pi / lap]))

    graph, places = PoseGraph(), [Place(submap, features, False)]
    graph.add_first(np.eye(4))
    searches, closures = [], []
    for node in range(1, count):
        graph.extend(step, _COVARIANCE, _STEP)
        places.append(
            Place(replace(submap, travels=submap.travels + node * _STEP), features, False)
        )
        if node < lap or node % 10:
            continue
        if node < count - 10 * _TRIALS:
            graph.close(node - lap, node, np.eye(4), _COVARIANCE, _STEP)
            continue
        start = perf_counter()
        candidates = find_candidates(places, np.full(node + 1, _STEP), graph, config)
        found = list(islice(candidates, config.loop_candidates))
        searches.append(perf_counter() - start)
        drift = native.exp_twist(np.array([0, 0, 0.3 * len(searches), 0, 0, 0]))
        start = perf_counter()
        closed = graph.close(node - lap, node, drift, _COVARIANCE, _STEP)
        closures.append(perf_counter() - start)
        if not (closed and any(candidate.node == node - lap for candidate in found)):
            raise RuntimeError(f"the revisit at submap {node} was missed")
    return [
        {
            "Submaps": count,
            "Candidate search (ms)": 1e3 * float(np.mean(searches)),
            "Optimising after a loop (ms)": 1e3 * float(np.mean(closures)),
        }
    ]


def graph(options: Options) -> Table:
    sizes = _SIZES if options.scenes is None else ()
    return Table({f"{size} submaps": partial(_measure, size, options.seed) for size in sizes})
