"""The pose graph's optimiser where g2o has no wheel: g2o's cost, minimised with SciPy."""

import numpy as np
from scipy.sparse import bsr_matrix, csc_matrix, diags
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from ct_icp_core.geometry import inverse, make_pose
from ct_icp_core.slam.results import Edge

_DAMPINGS = (1e-14, *np.logspace(-9, 3, 7))
"""Tried in turn until a step lowers the cost. The first is Gauss-Newton's step."""


class SparseOptimizer:
    """Levenberg-Marquardt. The first node is fixed, and loops have Huber's loss."""

    def __init__(self, huber_width: float) -> None:
        self._width = huber_width
        self._poses = np.empty((0, 4, 4))
        self._nodes = np.empty((0, 2), int)
        self._undo = np.empty((0, 4, 4))
        """The inverse of each edge's measurement."""
        self._whiten = np.empty((0, 6, 6))
        self._is_loop = np.empty(0, bool)

    @property
    def poses(self) -> np.ndarray:
        return self._poses.copy()

    def add(self, poses: np.ndarray, edges: list[Edge]) -> None:
        """More nodes, and one more edge or several."""
        self._poses = np.concatenate([self._poses, poses])
        self._nodes = np.concatenate([self._nodes, [(e.first, e.second) for e in edges]])
        self._undo = np.concatenate([self._undo, [inverse(e.motion) for e in edges]])
        roots = [np.linalg.cholesky(e.information).T for e in edges]
        self._whiten = np.concatenate([self._whiten, roots])
        self._is_loop = np.concatenate([self._is_loop, [e.loop for e in edges]])

    def withdraw(self, poses: np.ndarray) -> None:
        """Take the last edge back, and return to `poses`."""
        self._poses = poses.copy()
        self._nodes, self._undo = self._nodes[:-1], self._undo[:-1]
        self._whiten, self._is_loop = self._whiten[:-1], self._is_loop[:-1]

    def loop_errors(self) -> np.ndarray:
        """Chi-square of each loop, in the order of adding."""
        return np.sum(self._residuals(self._poses)[self._is_loop] ** 2, axis=1)

    def optimise(self, iterations: int, tolerance: float) -> None:
        cost = self._cost(self._poses)
        for _ in range(iterations):
            hessian, gradient = self._normal_equations()
            for damping in _DAMPINGS:
                damped = csc_matrix(hessian + diags(damping * hessian.diagonal() + 1e-12))
                factors = splu(damped, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
                poses = self._moved(-factors.solve(gradient).reshape(-1, 6))
                if (gain := cost - self._cost(poses)) > 0:
                    self._poses, cost = poses, cost - gain
                    break
            if not gain >= tolerance:
                return

    def _mismatch(self, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What is left of each edge after its measurement, as a pose and as a quaternion."""
        left = self._undo @ inverse(poses[self._nodes[:, 0]]) @ poses[self._nodes[:, 1]]
        turns = Rotation.from_matrix(left[:, :3, :3]).as_quat()
        return left, np.where(turns[:, 3:] < 0, -turns, turns)

    def _residuals(self, poses: np.ndarray) -> np.ndarray:
        left, turns = self._mismatch(poses)
        return np.einsum("eij,ej->ei", self._whiten, np.hstack([left[:, :3, 3], turns[:, :3]]))

    def _weights(self, residuals: np.ndarray) -> np.ndarray:
        sizes = np.linalg.norm(residuals, axis=1)
        return np.where(self._is_loop, self._width / np.maximum(sizes, self._width), 1.0)

    def _cost(self, poses: np.ndarray) -> float:
        residuals = self._residuals(poses)
        weights = self._weights(residuals)
        return float(np.sum(residuals**2, axis=1) @ (weights * (2 - weights)))

    def _normal_equations(self) -> tuple[csc_matrix, np.ndarray]:
        """For a small motion of each free node in its own frame: metres, then radians."""
        left, turns = self._mismatch(self._poses)
        by_second = np.zeros((len(left), 6, 6))
        by_second[:, :3, :3] = left[:, :3, :3]
        by_second[:, 3:, 3:] = 0.5 * (turns[:, 3, None, None] * np.eye(3) + skews(turns[:, :3]))

        back = inverse(self._poses[self._nodes[:, 1]]) @ self._poses[self._nodes[:, 0]]
        adjoints = np.zeros_like(by_second)
        adjoints[:, :3, :3] = adjoints[:, 3:, 3:] = back[:, :3, :3]
        adjoints[:, :3, 3:] = skews(back[:, :3, 3]) @ back[:, :3, :3]

        residuals = self._residuals(self._poses)
        scales = np.sqrt(self._weights(residuals))
        by_second = scales[:, None, None] * self._whiten @ by_second
        blocks = np.stack([-by_second @ adjoints, by_second], axis=1).reshape(-1, 6, 6)
        jacobian = bsr_matrix(
            (blocks, self._nodes.ravel(), np.arange(0, len(blocks) + 1, 2)),
            shape=(residuals.size, 6 * len(self._poses)),
        ).tocsc()[:, 6:]
        return jacobian.T @ jacobian, jacobian.T @ (scales[:, None] * residuals).ravel()

    def _moved(self, steps: np.ndarray) -> np.ndarray:
        motions = make_pose(Rotation.from_rotvec(steps[:, 3:]).as_matrix(), steps[:, :3])
        return np.concatenate([self._poses[:1], self._poses[1:] @ motions])


def skews(vectors: np.ndarray) -> np.ndarray:
    return np.cross(np.eye(3), vectors[:, None, :])
