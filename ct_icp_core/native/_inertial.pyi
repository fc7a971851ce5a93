"""An IMU's samples, (N, 7): the stamp, the turn rate and the force. The headers say the rest."""

import numpy as np

class Noise:
    def __init__(self, density: np.ndarray, unrest: np.ndarray) -> None: ...

class Course:
    begin: np.ndarray
    end: np.ndarray
    bends: list[np.ndarray]
    twist: np.ndarray
    state: np.ndarray
    attitude: np.ndarray
    def propagate(
        self, state: np.ndarray, covariance: np.ndarray, walk: np.ndarray, map_drift: float
    ) -> np.ndarray:
        """The covariance of the state after it, then of the scan's two knots."""

    def update(
        self,
        joint: np.ndarray,
        begin: np.ndarray,
        end: np.ndarray,
        information: np.ndarray,
        gradient: np.ndarray,
        biased: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """That covariance given a scan, the step, and the squared Mahalanobis distance."""

    def bent(self, begin: np.ndarray, end: np.ndarray) -> list[np.ndarray]: ...

def knots_information(joint: np.ndarray, slip: np.ndarray, slack: np.ndarray) -> np.ndarray: ...
def are_sound(rows: np.ndarray, after: float, latest: float, largest: float) -> bool: ...
def integrate(
    samples: np.ndarray,
    units: np.ndarray,
    noise: Noise,
    state: np.ndarray,
    attitude: np.ndarray,
    start: float,
    begin: float,
    end: float,
    keep: float,
    segments: int,
) -> Course: ...

class Survey:
    period: float
    usual: np.ndarray
    lately: np.ndarray
    unrest: np.ndarray
    turn_rate: float
    gravity: float
    weight: float
    longest_gap: float
    frozen: bool
    clipped: bool

def survey(samples: np.ndarray, begin: float) -> Survey: ...
