"""Rigid transforms as 4 x 4 matrices."""

from math import atan2, hypot

import numpy as np
from scipy.spatial.transform import Rotation


def make_pose(rotation: np.ndarray, translation: np.ndarray) -> np.ndarray:
    """Join rotation matrices (..., 3, 3) and translations (..., 3)."""
    pose = np.zeros((*np.shape(rotation)[:-2], 4, 4))
    pose[..., :3, :3] = rotation
    pose[..., :3, 3] = translation
    pose[..., 3, 3] = 1.0
    return pose


def yaw_pose(yaw: float, translation: np.ndarray) -> np.ndarray:
    return make_pose(Rotation.from_rotvec((0.0, 0.0, yaw)).as_matrix(), translation)


def inverse(pose: np.ndarray) -> np.ndarray:
    """Invert one pose or a stack of them."""
    if pose.ndim == 2:  # The odometry does this several times a scan, and plain floats are quicker.
        (a, b, c, x), (d, e, f, y), (g, h, i, z), *_ = pose.tolist()
        back = -(a * x + d * y + g * z), -(b * x + e * y + h * z), -(c * x + f * y + i * z)
        numbers = a, d, g, back[0], b, e, h, back[1], c, f, i, back[2], 0.0, 0.0, 0.0, 1.0
        return np.array(numbers).reshape(4, 4)
    rotation = np.swapaxes(pose[..., :3, :3], -1, -2)
    return make_pose(rotation, -(rotation @ pose[..., :3, 3:])[..., 0])


def transform_points(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Apply one pose to (N, 3) points, in float64."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def rotation_vector(pose: np.ndarray) -> np.ndarray:
    return Rotation.from_matrix(pose[..., :3, :3]).as_rotvec()


def rotation_angle(pose: np.ndarray) -> float:
    """The size of a pose's rotation, in radians."""
    (a, b, c), (d, e, f), (g, h, i) = pose[:3, :3].tolist()
    return atan2(hypot(h - f, c - g, d - b), a + e + i - 1.0)


def pose_numbers(pose: np.ndarray) -> list[float]:
    """The position, then the quaternion that SciPy gives in ten times as long."""
    (a, b, c, x), (d, e, f, y), (g, h, i, z), *_ = pose.tolist()
    multiples = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    largest = multiples[max(range(4), key=lambda row: multiples[row][row])]
    length = hypot(*largest)
    return [x, y, z, *(part / length for part in largest)]


def interpolate(begin: np.ndarray, end: np.ndarray, alpha: float | np.ndarray) -> np.ndarray:
    """The paper's pose at `alpha`: slerp and a straight line. Stacks of poses broadcast."""
    share = np.asarray(alpha, dtype=float)[..., None]
    turn = rotation_vector(np.swapaxes(begin[..., :3, :3], -1, -2) @ end[..., :3, :3])
    rotation = begin[..., :3, :3] @ Rotation.from_rotvec(share * turn).as_matrix()
    return make_pose(rotation, begin[..., :3, 3] + share * (end[..., :3, 3] - begin[..., :3, 3]))


def best_rotation(products: np.ndarray) -> np.ndarray:
    """The rotation that takes vectors nearest to their targets, from `targets.T @ vectors`."""
    u, _, vt = np.linalg.svd(products)
    return u @ np.diag([1.0, 1.0, np.sign(np.linalg.det(u @ vt))]) @ vt


def skew(vector: np.ndarray) -> np.ndarray:
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def both_axes(pose: np.ndarray) -> np.ndarray:
    """6 x 6: turns a shift and a rotation along a pose's own axes to those of its frame."""
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = pose[:3, :3]
    return matrix


def adjoint(a_from_b: np.ndarray) -> np.ndarray:
    """Maps a small motion (translation, rotation) or a twist from frame b to frame a."""
    rotation = a_from_b[:3, :3]
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = rotation
    matrix[:3, 3:] = skew(a_from_b[:3, 3]) @ rotation
    return matrix
