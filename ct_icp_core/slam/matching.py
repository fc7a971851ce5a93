"""Rotation-invariant features of elevation images, and the rigid 2D fit between two sets."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import transform_points, yaw_pose
from ct_icp_core.slam.drift import Allowance
from ct_icp_core.slam.elevation import Elevation, draw_elevation
from ct_icp_core.slam.place import Features, Place
from ct_icp_core.slam.submap import Submap

_MOST_FEATURES = 600
_MOST_DIFFERING_BITS = 130  # of AKAZE's 486
_TRIALS = 600
# With no pose to go by, only the likeliest pairs are tried, and many more times.
_BLIND_PAIRS = 400
_BLIND_TRIALS = 6000
_INLIER_PIXELS = 3.0
# Two submaps of one hillside are levelled a little differently, which shifts their features.
_LEVELLING_SLACK = 0.02


@dataclass(frozen=True)
class ImageMatch:
    earlier_from_later: np.ndarray
    inliers: int
    pairs: np.ndarray = field(default_factory=lambda: np.empty((0, 2), int))
    """The rows of the earlier and of the later features that agree."""


def describe(submap: Submap, config: Config) -> tuple[Place, Elevation]:
    elevation = draw_elevation(submap, config)
    return Place(submap, find_features(elevation), elevation.roofed), elevation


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
    pairs = _similar(earlier, later)
    target, source = earlier.points[pairs[:, 0]], later.points[pairs[:, 1]]
    gaps = np.linalg.norm((transform_points(expected, source) - target)[:, :2], axis=1)
    lever = (allowance.angle + _LEVELLING_SLACK) * np.linalg.norm(source, axis=1)
    near = gaps < allowance.across + lever + _tolerance(earlier, later)
    return _fit(earlier, later, pairs[near, :2], expected, _TRIALS)


def match_blindly(earlier: Features, later: Features, fewest: int) -> list[ImageMatch]:
    """Fits at any pose. There may be two, as a place may look like itself turned or shifted."""
    pairs = _similar(earlier, later)
    pairs = pairs[pairs[:, 2].argsort(kind="stable"), :2]
    matches: list[ImageMatch] = []
    while len(matches) < 2:
        match = _fit(earlier, later, pairs[:_BLIND_PAIRS], np.eye(4), _BLIND_TRIALS)
        if match is None or match.inliers < fewest:
            break
        matches.append(match)
        moved = transform_points(match.earlier_from_later, later.points[pairs[:, 1]])
        gaps = np.linalg.norm((moved - earlier.points[pairs[:, 0]])[:, :2], axis=1)
        pairs = pairs[gaps > 2 * _tolerance(earlier, later)]
    return matches


def _tolerance(earlier: Features, later: Features) -> float:
    return _INLIER_PIXELS * max(earlier.resolution, later.resolution)


def _similar(earlier: Features, later: Features) -> np.ndarray:
    """(N, 3): an earlier feature, a later one, and the bits that they differ in."""
    if min(len(earlier.points), len(later.points)) < 3:
        return np.empty((0, 3), int)
    rows = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(later.descriptors, earlier.descriptors, k=2)
    pairs = [(match.trainIdx, match.queryIdx, match.distance) for row in rows for match in row]
    table = np.array(pairs, int).reshape(-1, 3)
    return table[table[:, 2] <= _MOST_DIFFERING_BITS]


def _fit(
    earlier: Features, later: Features, pairs: np.ndarray, expected: np.ndarray, trials: int
) -> ImageMatch | None:
    if len(pairs) < 3:
        return None
    target = earlier.points[pairs[:, 0]]
    moved = transform_points(expected, later.points[pairs[:, 1]])
    # The images correct x, y and yaw; the ground corrects z. Tilt drifts little, and is kept.
    inliers, turn, shift = fit_rigid(
        moved[:, :2] @ (1, 1j), target[:, :2] @ (1, 1j), _tolerance(earlier, later), trials
    )
    if not inliers.any():
        return None
    lift = np.median((target - moved)[inliers, 2])
    correction = yaw_pose(float(np.angle(turn)), np.array([shift.real, shift.imag, lift]))
    return ImageMatch(correction @ expected, len(set(pairs[inliers, 1])), pairs[inliers])


def fit_rigid(
    source: np.ndarray, target: np.ndarray, tolerance: float, trials: int = _TRIALS
) -> tuple[np.ndarray, complex, complex]:
    """RANSAC for target = turn * source + shift, on complex points: (inliers, turn, shift)."""
    first, second = np.random.default_rng(0).integers(len(source), size=(2, trials))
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
