"""The motion model's arithmetic. Poses are 4 x 4; twists and variances have six entries."""

import numpy as np

class Wander:
    pose_variance: np.ndarray
    twist_variance: np.ndarray
    twist_by_pose: np.ndarray
    def __init__(
        self,
        variance: np.ndarray,
        unrest: np.ndarray,
        elapsed: float,
        duration: float,
        segments: int,
    ) -> None: ...
    def knots(self, end: np.ndarray, twist: np.ndarray) -> list[np.ndarray]: ...
    def information(self, end: np.ndarray, freedom: np.ndarray, slip: np.ndarray) -> np.ndarray: ...
    def filtered(
        self,
        last: np.ndarray,
        way: np.ndarray,
        twist: np.ndarray,
        knots: list[np.ndarray],
        slip: np.ndarray,
        noise: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]: ...

class Stride:
    unrest: np.ndarray
    def __init__(self, pose: np.ndarray, twist: np.ndarray) -> None: ...
    def to(self, begin: np.ndarray, end: np.ndarray, duration: float, elapsed: float) -> Stride: ...

def coast(
    pose: np.ndarray,
    twist: np.ndarray,
    vigour: np.ndarray,
    unrest: np.ndarray,
    up: np.ndarray,
    seen: float,
    unseen: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pose, what is left of the twist, and the way. The twist fades in the `unseen` seconds."""

def along_own_axes(covariance: np.ndarray, pose: np.ndarray) -> np.ndarray: ...
def carried(
    covariance: np.ndarray, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, float]:
    """A frame's covariance at one pose as it is at another, and the distance between them."""

def seen_from(origin: np.ndarray, poses: list[np.ndarray]) -> list[np.ndarray]: ...
def twist_between(origin: np.ndarray, pose: np.ndarray) -> np.ndarray: ...
