import numpy as np

class Ground:
    def __init__(
        self, points: np.ndarray, sensors: np.ndarray, voxel: float, step: float
    ) -> None: ...
    def heights(self, points: np.ndarray) -> np.ndarray: ...
    def mirrored(self, points: np.ndarray, sensors: np.ndarray) -> np.ndarray: ...

class Witness:
    def __init__(self, returns: np.ndarray, raised: np.ndarray, spacing: float) -> None: ...
    def testify(
        self,
        points: np.ndarray,
        reach: np.ndarray,
        sensor_from_points: np.ndarray,
        turn: int,
        evidence: np.ndarray,
    ) -> None: ...

def count_around(points: np.ndarray, places: np.ndarray, cell: float) -> np.ndarray: ...
def trace(
    starts: np.ndarray,
    strides: np.ndarray,
    bits: np.ndarray,
    going: np.ndarray,
    levels: np.ndarray,
    layer: float,
    layers: int,
) -> np.ndarray: ...
