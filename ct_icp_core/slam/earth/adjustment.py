"""The pose graph with fixes and the direction of up as further factors."""

from dataclasses import replace
from math import radians

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix

from ct_icp_core.geometry import make_pose, transform_points, yaw_pose
from ct_icp_core.slam.earth.placement import NO_HEIGHT, Anchors
from ct_icp_core.slam.level.vertical import least_costly
from ct_icp_core.slam.results import Edge
from ct_icp_core.slam.sparse_optimizer import SparseOptimizer, skews
from ct_icp_core.slam.surfels import level_rotation

_RADIUS = 6.371e6
# A sensor's miscalibration makes it drift by about this much per metre, which no scan reveals.
_BIAS = np.repeat([0.006, radians(0.005)], 3)
# The path between two nodes is not quite their blend, in metres.
_BLENDING = 0.04
_HUBER, _CAUCHY = 3.5, 3.0
_LOOSE = np.diag(np.repeat([100.0, 10.0], 3) ** 2)


def adjust(
    poses: np.ndarray, edges: list[Edge], anchors: Anchors, up_costs: np.ndarray
) -> np.ndarray:
    """tangent_from_submap of each node. `up_costs` are as in `Vertical`, in the nodes' frames."""
    poses = _rigid_fit(poses, anchors, up_costs) @ poses
    optimizer = _Optimizer(anchors, up_costs)
    # The Earth is the fixed node. A loose tie to it holds what nothing else does.
    tied = [Edge(0, 1, poses[0], _LOOSE, 0.0, loop=False), *map(_shifted, edges)]
    optimizer.add(np.concatenate([np.eye(4)[None], poses]), tied)
    for optimizer.width in (1e3, _CAUCHY):
        optimizer.optimise(15, 0.01)
    return optimizer.poses[1:]


def misfits(anchors: Anchors, poses: np.ndarray) -> np.ndarray:
    """(N, 3) in deviations."""
    return (anchors.predicted(poses) - anchors.positions) / _spreads(anchors)


def heading_deviation(anchors: Anchors) -> float:
    """In degrees, were the map rigid."""
    weights = anchors.weights / _spreads(anchors)[:, 0] ** 2
    places = anchors.positions[:, :2] @ (1, 1j)
    moment = weights @ abs(places - np.average(places, weights=weights)) ** 2
    return float(np.degrees(max(moment, 1e-9) ** -0.5))


def _spreads(anchors: Anchors) -> np.ndarray:
    return np.hypot(anchors.deviations, _BLENDING)[:, [0, 0, 1]]


def _shifted(edge: Edge) -> Edge:
    covariance = edge.covariance + (0 if edge.loop else np.diag(_BIAS * edge.exposure) ** 2)
    return replace(edge, first=edge.first + 1, second=edge.second + 1, covariance=covariance)


def _rigid_fit(poses: np.ndarray, anchors: Anchors, up_costs: np.ndarray) -> np.ndarray:
    rotations = poses[:, :3, :3]
    cost = (rotations @ up_costs @ rotations.transpose(0, 2, 1)).sum(axis=0)
    level = make_pose(level_rotation(least_costly(cost, rotations[0, :, 2])).T, np.zeros(3))
    own, theirs = anchors.predicted(level @ poses), anchors.positions
    ours_2d, theirs_2d = ((p - p.mean(axis=0))[:, :2] @ (1, 1j) for p in (own, theirs))
    turn = yaw_pose(float(np.angle(np.vdot(ours_2d, theirs_2d))), np.zeros(3))
    gaps = theirs - transform_points(turn, own)
    measured = anchors.deviations[:, 1] < NO_HEIGHT
    turn[:3, 3] = np.median(gaps[measured] if measured.any() else gaps, axis=0)
    return turn @ level


class _Optimizer(SparseOptimizer):
    """The further factors have Cauchy's loss."""

    def __init__(self, anchors: Anchors, up_costs: np.ndarray) -> None:
        super().__init__(_HUBER)
        self.width = _CAUCHY
        self._anchors = anchors
        values, axes = np.linalg.eigh(up_costs)
        self._up_roots = np.sqrt(values - values[:, :1])[..., None] * axes.transpose(0, 2, 1)
        self._scales = np.concatenate([anchors.weights, np.ones(len(up_costs))])

    def _factors(self, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals of the fixes and then of the verticals, and up in each node's frame."""
        plumb = poses[:, :3, 3] / _RADIUS * (1, 1, 0) + (0, 0, 1)
        ups = np.einsum("nji,nj->ni", poses[:, :3, :3], plumb)
        leans = np.einsum("nij,nj->ni", self._up_roots, ups)
        return np.concatenate([misfits(self._anchors, poses), leans]), ups

    def _cost(self, poses: np.ndarray) -> float:
        squares = np.sum(self._factors(poses[1:])[0] ** 2, axis=1)
        loss = self.width**2 * np.log1p(squares / self.width**2)
        return super()._cost(poses) + float(self._scales @ loss)

    def _normal_equations(self) -> tuple[csc_matrix, np.ndarray]:
        poses, anchors = self._poses[1:], self._anchors
        residuals, ups = self._factors(poses)
        roots = np.sqrt(self._scales / (1 + np.sum(residuals**2, axis=1) / self.width**2))
        rotations = poses[anchors.nodes.ravel(), :3, :3]
        by_fix = np.dstack([rotations, -rotations @ skews(anchors.points.reshape(-1, 3))])
        by_fix *= (anchors.shares[..., None] / _spreads(anchors)[:, None]).reshape(-1, 3, 1)
        by_up = np.dstack([np.zeros_like(self._up_roots), self._up_roots @ skews(ups)])

        nodes = np.concatenate([anchors.nodes.ravel(), np.arange(len(poses))])
        factors = np.append(np.arange(len(anchors)).repeat(2), len(anchors) + np.arange(len(poses)))
        values, rows, columns = np.broadcast_arrays(
            np.concatenate([by_fix, by_up]) * roots[factors, None, None],
            3 * factors[:, None, None] + np.arange(3)[:, None],
            6 * nodes[:, None, None] + np.arange(6),
        )
        shape = residuals.size, 6 * len(poses)
        jacobian = coo_matrix((values.ravel(), (rows.ravel(), columns.ravel())), shape).tocsc()
        hessian, gradient = super()._normal_equations()
        return (
            hessian + jacobian.T @ jacobian,
            gradient + jacobian.T @ (roots[:, None] * residuals).ravel(),
        )
