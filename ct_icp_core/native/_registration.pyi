"""Elastic registration. Poses are 4 x 4, points (N, 3), alphas (N,) between 0 and 1."""

import numpy as np

def grid_sample(
    points: np.ndarray, voxel_size: float, min_range: float = ..., max_range: float = ...
) -> np.ndarray: ...
def thin_scan(
    points: np.ndarray,
    times: np.ndarray,
    max_time: float,
    voxel_size: float,
    min_range: float,
    max_range: float,
    threads: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float]:
    """The rows kept, their points and alphas, and the scan's first and last time."""

def sample_timed(
    points: np.ndarray, alphas: np.ndarray, voxel_size: float, most: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """The first points and alphas of a grid sample, and how many it has in all."""

def median_range(points: np.ndarray) -> float: ...
def deskew(
    points: np.ndarray, alphas: np.ndarray, begin: np.ndarray, end: np.ndarray
) -> np.ndarray: ...
def deskew_knots(points: np.ndarray, alphas: np.ndarray, knots: list[np.ndarray]) -> np.ndarray:
    """Knots are two or more poses at equal steps of alpha."""

def split(begin: np.ndarray, end: np.ndarray, segments: int) -> list[np.ndarray]: ...
def difference(pose: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """The shift, and the turn about the world's axes, that lead from `origin` to `pose`."""

def use_vector_code(wanted: bool) -> bool:
    """Choose for the whole process, and return whether vector code is now in use."""

def transform(pose: np.ndarray, points: np.ndarray) -> np.ndarray: ...
def fit_surfels(
    points: np.ndarray, sensors: np.ndarray, voxel_size: float, min_points: int
) -> np.ndarray:
    """(M, 8): the centre, normal (towards `sensors`), thickness and width of each voxel."""

def exp_twist(twist: np.ndarray) -> np.ndarray: ...
def log_twist(motion: np.ndarray) -> np.ndarray: ...

class VoxelMap:
    voxel_count: int
    def __init__(self, voxel_size: float, capacity: int, spacing: float) -> None: ...
    def insert(self, points: np.ndarray, map_from_sensor: np.ndarray, threads: int = ...) -> None:
        """With several threads it returns at once, and the map's next use waits."""

    def absorb(self, other: VoxelMap) -> None: ...
    def evict(self, centre: np.ndarray, radius: float) -> None: ...
    def points(self) -> np.ndarray: ...
    def neighbours(self, query: np.ndarray, count: int, reach: int) -> np.ndarray: ...

class Prior:
    def __init__(self, knots: list[np.ndarray], information: np.ndarray) -> None: ...

class IcpOptions:
    def __init__(
        self,
        neighbours: int,
        min_neighbours: int,
        reach: int,
        max_iterations: int,
        threads: int,
        initial_scale: float,
        final_scale: float,
        inlier_distance: float,
        stop_translation: float,
        stop_rotation: float,
        weak_below: float = ...,
        bend_segments: int = ...,
        up: np.ndarray = ...,
    ) -> None: ...

class IcpResult:
    begin: np.ndarray
    end: np.ndarray
    knots: list[np.ndarray]
    iterations: int
    converged: bool
    matches: int
    inliers: int
    weight: float
    rms: float
    noise: float
    bend: float
    ground: np.ndarray
    motions: np.ndarray
    """6 x 6: a rigid motion in each column, the weakest first."""
    held: list[float]
    """The share of each that runs along the normals."""
    data_hessian: np.ndarray
    data_gradient: np.ndarray
    prior_hessian: np.ndarray
    matched_normals: np.ndarray
    inlier_normals: np.ndarray
    def firmness(self, slack: float) -> tuple[float, float]: ...
    def inlier_axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The share of the inliers' weight along each column, ascending, and the columns."""

    def end_covariance(self, data_variance: float, prior_variance: float) -> np.ndarray | None: ...

def register_knots(
    voxel_map: VoxelMap,
    points: np.ndarray,
    alphas: np.ndarray,
    knots: list[np.ndarray],
    prior: Prior,
    options: IcpOptions,
) -> IcpResult: ...
def linearise_point(
    begin: np.ndarray, end: np.ndarray, point: np.ndarray, alpha: float, normal: np.ndarray
) -> np.ndarray:
    """The solver's derivative of the placed point along `normal`, by the two poses."""

class Peak:
    pose: np.ndarray
    score: float

class PlanSearch:
    voters: int
    def __init__(
        self,
        voxel_map: VoxelMap,
        points: np.ndarray,
        centre: np.ndarray,
        up: np.ndarray,
        radius: float,
        cell: float,
    ) -> None: ...
    def peaks(self, turn: float, count: int) -> list[Peak]: ...
    def score(self, pose: np.ndarray) -> float: ...

class Footing:
    step: np.ndarray
    information: np.ndarray

def upright_points(
    points: np.ndarray, pose: np.ndarray, up: np.ndarray, cell: float
) -> np.ndarray: ...
def match_footprints(
    known: np.ndarray, feet: np.ndarray, pose: np.ndarray, up: np.ndarray, cell: float
) -> Footing: ...
