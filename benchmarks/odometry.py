"""The tables on odometry. They share their races, so that no peer runs a drive twice."""

from collections.abc import Callable
from functools import partial

from benchmarks.ablation import Ablation
from benchmarks.accuracy import Kit, Scenes
from benchmarks.covariance import Covariance
from benchmarks.inertial import Inertial
from benchmarks.real import Real
from benchmarks.speed import Points, Speed, Threads, breakdown
from benchmarks.steadiness import Memory, Repeatability
from benchmarks.strain import Strain
from benchmarks.study import verdict_table
from benchmarks.table import Options, Table

speed, scenes, ablation = Speed.table, Scenes.table, Ablation.table

TABLES: dict[str, Callable[[Options], Table]] = {
    "speed": speed,
    "threads": Threads.table,
    "breakdown": breakdown,
    "points": Points.table,
    "scenes": scenes,
    "kit": Kit.table,
    "real": Real.table,
    "strain": Strain.table,
    "inertial": Inertial.table,
    "covariance": Covariance.table,
    "memory": Memory.table,
    "repeatability": Repeatability.table,
    "ablation": ablation,
    "targets": partial(
        verdict_table,
        (
            Speed,
            Threads,
            Scenes,
            Kit,
            Real,
            Strain,
            Inertial,
            Covariance,
            Memory,
            Points,
            Repeatability,
        ),
    ),
}
