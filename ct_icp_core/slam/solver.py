"""g2o, behind the pose graph."""

import numpy as np

from ct_icp_core.slam.results import Edge

try:
    import g2opy as g2o
except ImportError:  # Python 3.10 has only the older binding.
    import g2o  # type: ignore[no-redef]

_ITERATIONS = 15
# In chi-square of six degrees of freedom: an error that is just noise, and a contradiction.
_WITHIN_NOISE = 6.0
_TORN = 50.0


class Solver:
    def __init__(self) -> None:
        self._optimizer = g2o.SparseOptimizer()
        solver = g2o.BlockSolverSE3(g2o.LinearSolverEigenSE3())
        self._optimizer.set_algorithm(g2o.OptimizationAlgorithmDogleg(solver))
        self._vertices: list[g2o.VertexSE3] = []
        self._loops: list[g2o.EdgeSE3] = []
        self._edge_count = 0

    def close(self, poses: np.ndarray, edges: list[Edge], loop: Edge) -> np.ndarray | None:
        """The poses with one more loop, or nothing if it cannot hold along with the others.

        `poses` and `edges` are the whole graph, which only grows between calls.
        """
        for pose in poses[len(self._vertices) :]:
            self._add_vertex(pose)
        for known in edges[self._edge_count :]:
            edge = self._add_edge(known)
            if known.loop:
                self._loops.append(edge)
        self._edge_count = len(edges)

        edge = self._add_edge(loop)
        if _chi2(edge) > _WITHIN_NOISE:
            limits = [max(_TORN, 2 * _chi2(other)) for other in self._loops] + [_TORN]
            self._optimise()
            loops = zip([*self._loops, edge], limits, strict=True)
            if not all(_chi2(other) <= limit for other, limit in loops):
                edge.set_level(1)  # Only level 0 is optimised.
                for vertex, pose in zip(self._vertices, poses, strict=True):
                    vertex.set_estimate(g2o.Isometry3d(pose))
                return None
            poses = np.array([vertex.estimate().matrix() for vertex in self._vertices])
        self._loops.append(edge)
        self._edge_count += 1
        return poses

    def _optimise(self) -> None:
        self._optimizer.initialize_optimization()
        cost = np.inf
        for _ in range(_ITERATIONS // 3):
            self._optimizer.optimize(3)
            self._optimizer.compute_active_errors()
            before, cost = cost, self._optimizer.active_robust_chi2()
            if before - cost < 0.01:
                break

    def _add_vertex(self, pose: np.ndarray) -> None:
        vertex = g2o.VertexSE3()
        vertex.set_id(len(self._vertices))
        vertex.set_estimate(g2o.Isometry3d(pose))
        vertex.set_fixed(not self._vertices)
        self._optimizer.add_vertex(vertex)
        self._vertices.append(vertex)

    def _add_edge(self, measured: Edge) -> "g2o.EdgeSE3":
        edge = g2o.EdgeSE3()
        edge.set_vertex(0, self._vertices[measured.first])
        edge.set_vertex(1, self._vertices[measured.second])
        edge.set_measurement(g2o.Isometry3d(measured.motion))
        edge.set_information(measured.information)
        if measured.loop:
            edge.set_robust_kernel(g2o.RobustKernelHuber(np.sqrt(2 * _WITHIN_NOISE)))
        self._optimizer.add_edge(edge)
        return edge


def _chi2(edge: "g2o.EdgeSE3") -> float:
    edge.compute_error()
    return float(edge.chi2())
