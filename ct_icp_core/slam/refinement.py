"""3D alignment of two submaps, and the evidence that they show the same place."""

from dataclasses import dataclass
from math import radians

import numpy as np
import open3d as o3d
from scipy.spatial import cKDTree

from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.slam.submap import Submap
from ct_icp_core.slam.surfels import Surfels, occupied

# Coarse to fine: the gate and the loss's width in surfel voxels, the surfels used, the iterations.
_STAGES = ((3.0, 2.0, 1000, 12), (1.2, 0.4, 1500, 8), (0.8, 0.1, 4000, 8))
_INLIER_VOXELS = 0.15
_SAME_NORMAL = np.cos(radians(30.0))
_FEWEST_SURFELS = 100
# Two faces of a thin wall fit each other well, but were seen from opposite sides.
_LEAST_FACING = 0.7
# The share of the inliers' normals that the weakest direction needs. A bare corridor has less.
_LEAST_HOLD = 0.01
# Residuals share their submaps' errors, and no submap is quite rigid.
_VARIANCE_INFLATION = 25.0
_FLOOR_VOXELS = 0.01
_FLOOR_ANGLE = radians(0.02)

# Closure keeps to one core: the other is the odometry's.
o3d.utility.set_max_threads(1)


@dataclass(frozen=True)
class Alignment:
    earlier_from_later: np.ndarray
    overlap: float
    """Near both paths, the share of surfaces that coincide, along the direction with the least:
    a street slid along itself keeps its ground and facades, but loses what faces along it."""
    rmse: float
    covariance: np.ndarray
    """6 x 6, of a motion of the later submap in its own frame."""


def align(
    earlier: Submap, later: Submap, guess: np.ndarray, whole_view: bool = False
) -> Alignment | None:
    """Refine `guess`, or return nothing if the shared surfaces cannot fix a pose.

    With `whole_view`, what the later one has seen from afar is judged too, as its path is short.
    """
    voxel = max(earlier.surfel_voxel, later.surfel_voxel)
    reach = 1.2 * max(earlier.size, later.size)
    later_path = transform_points(guess, later.positions)
    target = earlier.surfels.near(later_path, reach + 3 * voxel)
    source = later.surfels.near(transform_points(inverse(guess), earlier.positions), reach)
    if min(len(source), len(target)) < _FEWEST_SURFELS:
        return None
    pose = _icp(_balanced(source), target, guess, voxel)
    if not np.isfinite(pose).all():
        return None

    earlier_path = transform_points(inverse(pose), earlier.positions)
    shared = source.near(earlier_path, 0.6 * reach)
    shared = shared.near(later.positions, reach if whole_view else 0.6 * reach)
    target = target.moved(inverse(pose))
    inliers, facing, rmse = _coinciding(source, target, voxel)
    if not _holds(_coinciding(shared, target, voxel)[0]):
        return None
    if _worst_share(inliers.normals[facing], inliers.normals) < _LEAST_FACING:
        return None
    shared = shared.moved(pose)
    on_points = occupied(shared.centres, earlier.points, voxel)
    overlap = _worst_share(shared.normals[on_points], shared.normals)
    return Alignment(pose, overlap, rmse, _covariance(inliers, rmse, voxel))


def _balanced(surfels: Surfels) -> np.ndarray:
    """The centres, ordered so that any prefix favours those whose normals are rare."""
    normals = surfels.normals.astype(float)
    spread = normals.T @ normals + 1e-3 * len(normals) * np.eye(3)
    rarity = np.einsum("ij,ij->i", normals @ np.linalg.inv(spread), normals)
    lots = np.random.default_rng(0).exponential(size=len(normals)) / rarity
    return surfels.centres[lots.argsort()]


def _icp(source: np.ndarray, target: Surfels, pose: np.ndarray, voxel: float) -> np.ndarray:
    registration, vectors = o3d.pipelines.registration, o3d.utility.Vector3dVector
    planes = o3d.geometry.PointCloud(vectors(target.centres.astype(float)))
    planes.normals = vectors(target.normals.astype(float))
    for gate, width, count, iterations in _STAGES:
        pose = registration.registration_icp(
            o3d.geometry.PointCloud(vectors(source[:count].astype(float))),
            planes,
            gate * voxel,
            pose,
            registration.TransformationEstimationPointToPlane(
                registration.TukeyLoss(width * voxel)
            ),
            registration.ICPConvergenceCriteria(1e-5, 1e-5, iterations),
        ).transformation
    return np.array(pose)


def _coinciding(
    source: Surfels, target: Surfels, voxel: float
) -> tuple[Surfels, np.ndarray, float]:
    """The source's surfels that lie on the target's, which face the same way, and the RMS gap."""
    gaps, nearest = cKDTree(target.centres, balanced_tree=False).query(source.centres)
    twins = target[nearest]
    distances = np.einsum("ij,ij->i", source.centres - twins.centres, twins.normals)
    cosines = np.einsum("ij,ij->i", source.normals, twins.normals)
    inside = (np.abs(cosines) > _SAME_NORMAL) & (gaps < voxel)
    inside &= np.abs(distances) < _INLIER_VOXELS * voxel
    rmse = np.sqrt(np.sum(distances[inside] ** 2) / max(inside.sum(), 1))
    return source[inside], cosines[inside] > 0, float(rmse)


def _worst_share(part: np.ndarray, whole: np.ndarray) -> float:
    """The share of some normals among all of them, along the direction where it is least."""
    return float(np.linalg.eigvals(np.linalg.solve(whole.T @ whole, part.T @ part)).real.min())


def _holds(inliers: Surfels) -> bool:
    """Whether these surfaces fix a position along every direction."""
    weakest = np.linalg.eigvalsh(inliers.normals.T @ inliers.normals)[0]
    return len(inliers) >= _FEWEST_SURFELS and weakest >= _LEAST_HOLD * len(inliers)


def _covariance(inliers: Surfels, rmse: float, voxel: float) -> np.ndarray:
    jacobian = np.hstack([inliers.normals, np.cross(inliers.centres, inliers.normals)]).astype(
        float
    )
    floor = np.diag(np.repeat([_FLOOR_VOXELS * voxel, _FLOOR_ANGLE], 3) ** 2)
    return _VARIANCE_INFLATION * rmse**2 * np.linalg.inv(jacobian.T @ jacobian) + floor
