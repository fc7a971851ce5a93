from collections.abc import Sequence

import numpy as np
from typing_extensions import Buffer

def decode(
    data: Buffer,
    height: int,
    width: int,
    point_step: int,
    row_step: int,
    big_endian: bool,
    xyz: Sequence[tuple[int, int]],
    time: tuple[int, int] | None,
    intensity: tuple[int, int] | None,
    max_coordinate: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]: ...
def bulk_range(sample: np.ndarray) -> tuple[float, float]: ...
def shortest_arc(sample: np.ndarray) -> tuple[float, float]: ...
