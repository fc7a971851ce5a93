"""The solver behind the pose graph: g2o, or SciPy on a platform that has no wheel of g2o."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ct_icp_core.slam.results import Edge
from ct_icp_core.slam.sparse_optimizer import SparseOptimizer

# Python 3.10 has only the older binding, and on ARM not even that.
g2o: Any = next((import_module(name) for name in ("g2opy", "g2o") if find_spec(name)), None)

_ITERATIONS = 15
# In chi-square of six degrees of freedom: no gain, an error that is just noise, a contradiction.
_SETTLED = 0.01
_WITHIN_NOISE = 6.0
_TORN = 50.0


class Solver:
    def __init__(self) -> None:
        kind = G2oOptimizer if g2o else SparseOptimizer
        self._optimizer = kind(np.sqrt(2 * _WITHIN_NOISE))
        self._node_count = self._edge_count = 0

    def close(self, poses: np.ndarray, edges: list[Edge], loop: Edge) -> np.ndarray | None:
        """The poses with one more loop, or nothing if it cannot hold along with the others.

        `poses` and `edges` are the whole graph, which only grows between calls.
        """
        self._optimizer.add(poses[self._node_count :], [*edges[self._edge_count :], loop])
        self._node_count, self._edge_count = len(poses), len(edges)
        errors = self._optimizer.loop_errors()
        if errors[-1] > _WITHIN_NOISE:
            limits = np.append(np.maximum(_TORN, 2 * errors[:-1]), _TORN)
            self._optimizer.optimise(_ITERATIONS, _SETTLED)
            if not (self._optimizer.loop_errors() <= limits).all():
                self._optimizer.withdraw(poses)
                return None
            poses = self._optimizer.poses
        self._edge_count += 1
        return poses


class G2oOptimizer:
    """With the methods of `SparseOptimizer`."""

    def __init__(self, huber_width: float) -> None:
        self._width = huber_width
        self._optimizer = g2o.SparseOptimizer()
        solver = g2o.BlockSolverSE3(g2o.LinearSolverEigenSE3())
        self._optimizer.set_algorithm(g2o.OptimizationAlgorithmDogleg(solver))
        self._vertices: list[Any] = []
        self._loops: list[Any] = []

    @property
    def poses(self) -> np.ndarray:
        return np.array([vertex.estimate().matrix() for vertex in self._vertices])

    def add(self, poses: np.ndarray, edges: list[Edge]) -> None:
        for pose in poses:
            self._add_vertex(pose)
        for edge in edges:
            self._add_edge(edge)

    def withdraw(self, poses: np.ndarray) -> None:
        self._loops.pop().set_level(1)  # Only level 0 is optimised.
        for vertex, pose in zip(self._vertices, poses, strict=True):
            vertex.set_estimate(g2o.Isometry3d(pose))

    def loop_errors(self) -> np.ndarray:
        for edge in self._loops:
            edge.compute_error()
        return np.array([edge.chi2() for edge in self._loops])

    def optimise(self, iterations: int, tolerance: float) -> None:
        self._optimizer.initialize_optimization()
        cost = np.inf
        for _ in range(iterations // 3):
            self._optimizer.optimize(3)
            self._optimizer.compute_active_errors()
            before, cost = cost, self._optimizer.active_robust_chi2()
            if before - cost < tolerance:
                break

    def _add_vertex(self, pose: np.ndarray) -> None:
        vertex = g2o.VertexSE3()
        vertex.set_id(len(self._vertices))
        vertex.set_estimate(g2o.Isometry3d(pose))
        vertex.set_fixed(not self._vertices)
        self._optimizer.add_vertex(vertex)
        self._vertices.append(vertex)

    def _add_edge(self, measured: Edge) -> None:
        edge = g2o.EdgeSE3()
        edge.set_vertex(0, self._vertices[measured.first])
        edge.set_vertex(1, self._vertices[measured.second])
        edge.set_measurement(g2o.Isometry3d(measured.motion))
        edge.set_information(measured.information)
        if measured.loop:
            edge.set_robust_kernel(g2o.RobustKernelHuber(self._width))
            self._loops.append(edge)
        self._optimizer.add_edge(edge)
