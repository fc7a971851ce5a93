"""The pose graph: one node per submap, joined by odometry and by loops."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from ct_icp_core.geometry import inverse
from ct_icp_core.slam.results import Edge, Graph

if TYPE_CHECKING:
    from ct_icp_core.slam.solver import Solver


class PoseGraph:
    def __init__(self, start: Graph | None = None) -> None:
        self.poses = start.poses if start else np.empty((0, 4, 4))
        """map_from_submap of each node. The first never moves."""
        self.edges = list(start.edges) if start else []

    def add_first(self, pose: np.ndarray) -> None:
        self.poses = np.concatenate([self.poses, pose[None]])

    def extend(self, motion: np.ndarray, covariance: np.ndarray, exposure: float) -> None:
        """Add a node at `motion` from the last. The covariance is in the new node's frame."""
        last = len(self.poses) - 1
        self.poses = np.concatenate([self.poses, self.poses[last:] @ motion])
        self.edges.append(Edge(last, last + 1, motion, covariance, exposure, loop=False))

    def close(
        self, earlier: int, later: int, motion: np.ndarray, covariance: np.ndarray, exposure: float
    ) -> bool:
        """Add a loop and optimise. If it cannot hold along with the others, undo it all."""
        loop = Edge(earlier, later, motion, covariance, exposure, loop=True)
        poses = self._solver.close(self.poses, self.edges, loop)
        if poses is None:
            return False
        self.poses = poses
        self.edges.append(loop)
        return True

    def move(self, later: np.ndarray) -> None:
        """Take the poses of all nodes but the first from an optimisation with more factors."""
        self.poses = np.concatenate([self.poses[:1], later])
        vars(self).pop("_solver", None)

    def after(self, old: Graph, node: int, motion: np.ndarray) -> "PoseGraph":
        """`old`, then this graph, moved so that its last node is at `motion` from `node`."""
        shift = len(old.poses)
        poses = old.poses[node] @ motion @ inverse(self.poses[-1]) @ self.poses
        edges = [replace(e, first=e.first + shift, second=e.second + shift) for e in self.edges]
        return PoseGraph(Graph(np.concatenate([old.poses, poses]), old.edges + edges))

    def exposures_from(self, node: int) -> np.ndarray:
        """The least odometry, in metres of exposure, that separates each node from this one."""
        rows = [(edge.first, edge.second, edge.exposure) for edge in self.edges]
        first, second, lengths = np.array(rows).reshape(-1, 3).T
        places = first.astype(np.int32), second.astype(np.int32)
        links = coo_matrix((lengths + 1e-6, places), shape=(len(self.poses),) * 2)
        return dijkstra(links.tocsr(), directed=False, indices=node)

    @cached_property
    def _solver(self) -> "Solver":
        from ct_icp_core.slam.solver import Solver  # A graph without loops needs no g2o.

        return Solver()
