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
    jacobian: np.ndarray
    noise: np.ndarray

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
