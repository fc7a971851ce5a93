"""Rotation-invariant features of elevation images, and the rigid 2D fit between two sets."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.geometry import make_pose, transform_points
from ct_icp_core.slam.drift import Allowance
from ct_icp_core.slam.elevation import Elevation

_MOST_FEATURES = 600
_MOST_DIFFERING_BITS = 130  # of AKAZE's 486
_TRIALS = 600
_INLIER_PIXELS = 3.0
# Two submaps of one hillside are levelled a little differently, which shifts their features.
_LEVELLING_SLACK = 0.02


@dataclass(frozen=True)
class Features:
    points: np.ndarray
    """(N, 3) on the submap's ground."""
    descriptors: np.ndarray
    resolution: float


@dataclass(frozen=True)
class ImageMatch:
    earlier_from_later: np.ndarray
    inliers: int


def find_features(elevation: Elevation) -> Features:
    akaze = cv2.AKAZE.create(nOctaves=3, nOctaveLayers=2, max_points=_MOST_FEATURES)
    keypoints, descriptors = akaze.detectAndCompute(elevation.image, None)
    pixels = np.array([keypoint.pt for keypoint in keypoints]).reshape(-1, 2)
    if descriptors is None:
        descriptors = np.empty((0, 0), np.uint8)
    return Features(elevation.on_ground(pixels), descriptors, elevation.resolution)


def match_images(
    earlier: Features, later: Features, expected: np.ndarray, allowance: Allowance
) -> ImageMatch | None:
    """The best fit among the pairs of features that drift from `expected` could explain."""
    if min(len(earlier.points), len(later.points)) < 3:
        return None
    rows = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(later.descriptors, earlier.descriptors, k=2)
    pairs = [
        (match.queryIdx, match.trainIdx)
        for row in rows
        for match in row
        if match.distance <= _MOST_DIFFERING_BITS
    ]
    in_later, in_earlier = np.array(pairs, int).reshape(-1, 2).T
    source, target = later.points[in_later], earlier.points[in_earlier]
    tolerance = _INLIER_PIXELS * max(earlier.resolution, later.resolution)
    moved = transform_points(expected, source)
    lever = (allowance.angle + _LEVELLING_SLACK) * np.linalg.norm(source, axis=1)
    near = np.linalg.norm((moved - target)[:, :2], axis=1) < allowance.across + lever + tolerance
    if near.sum() < 3:
        return None
    moved, target = moved[near], target[near]

    # The images correct x, y and yaw; the ground corrects z. Tilt drifts little, and is kept.
    inliers, turn, shift = fit_rigid(moved[:, :2] @ (1, 1j), target[:, :2] @ (1, 1j), tolerance)
    if not inliers.any():
        return None
    lift = np.median((target - moved)[inliers, 2])
    yaw = Rotation.from_rotvec((0.0, 0.0, np.angle(turn))).as_matrix()
    correction = make_pose(yaw, np.array([shift.real, shift.imag, lift]))
    return ImageMatch(correction @ expected, len(set(in_later[near][inliers])))


def fit_rigid(
    source: np.ndarray, target: np.ndarray, tolerance: float
) -> tuple[np.ndarray, complex, complex]:
    """RANSAC for target = turn * source + shift, on complex points: (inliers, turn, shift)."""
    first, second = np.random.default_rng(0).integers(len(source), size=(2, _TRIALS))
    spans, images = source[second] - source[first], target[second] - target[first]
    rigid = (np.abs(np.abs(spans) - np.abs(images)) < tolerance) & (np.abs(spans) > 2 * tolerance)
    if not rigid.any():
        return np.zeros(len(source), bool), 1.0, 0.0
    turns = np.exp(1j * np.angle(images[rigid] / spans[rigid]))
    shifts = target[first[rigid]] - turns * source[first[rigid]]
    agree = np.abs(turns[:, None] * source + shifts[:, None] - target) < tolerance
    inliers = agree[agree.sum(axis=1).argmax()]

    source, target = source[inliers], target[inliers]
    turn = np.exp(1j * np.angle(np.vdot(source - source.mean(), target - target.mean())))
    return inliers, turn, target.mean() - turn * source.mean()
