"""SciPy's optimiser, which stands in where g2o has no wheel, passes the tests that g2o passes."""

import subprocess
import sys

import numpy as np
import pytest
from test_loop_closure import test_flushing_on_the_way_does_no_harm  # noqa: F401
from test_slam_parts import (  # noqa: F401
    test_a_loop_shortens_the_way_that_drift_can_grow_on,
    test_a_loop_that_contradicts_the_others_is_rolled_back,
    test_rotations_are_weighted_in_radians,
    test_the_least_certain_edge_takes_the_correction,
)

from ct_icp_core.geometry import inverse
from ct_icp_core.native import _registration as native
from ct_icp_core.slam import solver
from ct_icp_core.slam.pose_graph import PoseGraph

G2O = solver.g2o


@pytest.fixture(autouse=True)
def without_g2o(monkeypatch):
    monkeypatch.setattr(solver, "g2o", None)


def spiral(seed):
    """Three tumbling laps of 40 nodes, with loops between them, of which every fifth is false."""
    rng = np.random.default_rng(seed)
    sigmas = np.repeat([0.05, 0.004], 3)
    graph, truth, verdicts = PoseGraph(), [np.eye(4)], []
    graph.add_first(truth[0])
    for node in range(1, 120):
        step = native.exp_twist(np.r_[10, 0, 0, rng.normal(0, 0.1, 2), np.pi / 20])
        truth.append(truth[-1] @ step)
        graph.extend(step @ native.exp_twist(rng.normal(0, sigmas)), np.diag(sigmas**2), 10.0)
        if node >= 40 and node % 4 == 0:
            error = rng.normal(0, sigmas / 4) + (node % 20 == 12) * np.array([0, 9, 0, 0, 0, 0.5])
            motion = inverse(truth[node - 40]) @ truth[node] @ native.exp_twist(error)
            verdicts.append(graph.close(node - 40, node, motion, np.diag(sigmas**2) / 16, 1.0))
    return graph.poses, verdicts


@pytest.mark.skipif(G2O is None, reason="g2o has no wheel for this platform")
@pytest.mark.parametrize("seed", range(3))
def test_both_take_the_same_loops_and_find_the_same_poses(monkeypatch, seed):
    poses, verdicts = spiral(seed)
    monkeypatch.setattr(solver, "g2o", G2O)
    expected_poses, expected_verdicts = spiral(seed)
    assert verdicts == expected_verdicts == [node % 20 != 12 for node in range(40, 120, 4)]
    np.testing.assert_allclose(poses, expected_poses, atol=0.01)


def test_the_solver_loads_where_no_binding_is_installed():
    code = """if True:
        import sys
        sys.modules.update(g2o=None, g2opy=None)
        from ct_icp_core.slam.solver import Solver
        print(type(Solver()._optimizer).__name__)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "SparseOptimizer\n"
