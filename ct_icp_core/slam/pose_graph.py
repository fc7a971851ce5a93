"""The pose graph: one node per submap, joined by odometry and by loops."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

try:
    import g2opy as g2o
except ImportError:  # Python 3.10 has only the older binding.
    import g2o  # type: ignore[no-redef]

_ITERATIONS = 15
# In chi-square of six degrees of freedom: an error that is just noise, and a contradiction.
_WITHIN_NOISE = 6.0
_TORN = 50.0
# g2o measures a rotation by its quaternion's vector part, which is half the angle.
_G2O_UNITS = np.diag([1.0, 1.0, 1.0, 0.5, 0.5, 0.5])


class PoseGraph:
    def __init__(self) -> None:
        self._optimizer = g2o.SparseOptimizer()
        solver = g2o.BlockSolverSE3(g2o.LinearSolverEigenSE3())
        self._optimizer.set_algorithm(g2o.OptimizationAlgorithmDogleg(solver))
        self._vertices: list[g2o.VertexSE3] = []
        self._loops: list[g2o.EdgeSE3] = []
        self._links: list[tuple[int, int, float]] = []
        self.poses = np.empty((0, 4, 4))
        """map_from_submap of each node. The first never moves."""

    def add_first(self, pose: np.ndarray) -> None:
        self._add_vertex(pose).set_fixed(True)

    def extend(self, motion: np.ndarray, covariance: np.ndarray, exposure: float) -> None:
        """Add a node at `motion` from the last. The covariance is in the new node's frame."""
        last = len(self.poses) - 1
        self._add_vertex(self.poses[last] @ motion)
        self._optimizer.add_edge(self._edge(last, last + 1, motion, covariance))
        self._links.append((last, last + 1, exposure))

    def close(
        self, earlier: int, later: int, motion: np.ndarray, covariance: np.ndarray, exposure: float
    ) -> bool:
        """Add a loop and optimise. If it cannot hold along with the others, undo it all."""
        edge = self._edge(earlier, later, motion, covariance)
        edge.set_robust_kernel(g2o.RobustKernelHuber(np.sqrt(2 * _WITHIN_NOISE)))
        self._optimizer.add_edge(edge)
        if _chi2(edge) > _WITHIN_NOISE:
            limits = [max(_TORN, 2 * _chi2(loop)) for loop in self._loops] + [_TORN]
            self._optimise()
            loops = zip([*self._loops, edge], limits, strict=True)
            if not all(_chi2(loop) <= limit for loop, limit in loops):
                edge.set_level(1)  # Only level 0 is optimised.
                for vertex, pose in zip(self._vertices, self.poses, strict=True):
                    vertex.set_estimate(g2o.Isometry3d(pose))
                return False
            self.poses = np.array([vertex.estimate().matrix() for vertex in self._vertices])
        self._loops.append(edge)
        self._links.append((earlier, later, exposure))
        return True

    def exposures_from(self, node: int) -> np.ndarray:
        """The least odometry, in metres of exposure, that separates each node from this one."""
        first, second, lengths = np.array(self._links).reshape(-1, 3).T
        places = first.astype(np.int32), second.astype(np.int32)
        links = coo_matrix((lengths + 1e-6, places), shape=(len(self.poses),) * 2)
        return dijkstra(links.tocsr(), directed=False, indices=node)

    def _optimise(self) -> None:
        self._optimizer.initialize_optimization()
        cost = np.inf
        for _ in range(_ITERATIONS // 3):
            self._optimizer.optimize(3)
            self._optimizer.compute_active_errors()
            before, cost = cost, self._optimizer.active_robust_chi2()
            if before - cost < 0.01:
                break

    def _add_vertex(self, pose: np.ndarray) -> "g2o.VertexSE3":
        vertex = g2o.VertexSE3()
        vertex.set_id(len(self._vertices))
        vertex.set_estimate(g2o.Isometry3d(pose))
        self._optimizer.add_vertex(vertex)
        self._vertices.append(vertex)
        self.poses = np.concatenate([self.poses, pose[None]])
        return vertex

    def _edge(
        self, first: int, second: int, motion: np.ndarray, covariance: np.ndarray
    ) -> "g2o.EdgeSE3":
        edge = g2o.EdgeSE3()
        edge.set_vertex(0, self._vertices[first])
        edge.set_vertex(1, self._vertices[second])
        edge.set_measurement(g2o.Isometry3d(motion))
        information = np.linalg.inv(_G2O_UNITS @ covariance @ _G2O_UNITS)
        edge.set_information(0.5 * (information + information.T))
        return edge


def _chi2(edge: "g2o.EdgeSE3") -> float:
    edge.compute_error()
    return float(edge.chi2())
