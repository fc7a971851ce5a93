"""Scans of a scene, and the truth about them."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ct_icp_core.errors import InputError
from ct_icp_core.scan import Scan
from ct_icp_core.simulation.lidar import MAX_RANGE, MIN_RANGE, PERIOD, Lidar, Sweep
from ct_icp_core.simulation.motion import RATE, travel
from ct_icp_core.simulation.recorded import RECORDED_SCENES, motion_file
from ct_icp_core.simulation.riders import Riders
from ct_icp_core.simulation.scenes import SCENES, Stage
from ct_icp_core.simulation.traffic import Queue, Traffic
from ct_icp_core.trajectory import Trajectory

EPOCH = 1_790_000_000.0
"""The first stamp. It is as large as a real clock's, so that lost precision shows."""

_MAX_SECONDS = 7200.0
_MAX_TRAFFIC = 5.0
_ENDLESS_SECONDS = {"city": 550.0, "parked": 30.0, "parked_in_meadow": 10.0}
_TICKS_PER_SCAN = round(RATE * PERIOD)
# The intensities of a surface that a ray meets squarely, and of a moving vehicle.
_HEAD_ON, _VEHICLE = 100.0, 200.0
# Each part has its own random stream, so that changing one option leaves the rest as it was.
_WORLD, _MOTION, _TRAFFIC, _NOISE, _PLANTS = range(5)


@lru_cache(maxsize=4)
def _directions(lidar: Lidar, index: int) -> tuple[np.ndarray, np.ndarray]:
    """Where the rays go, and where the sensor says that they go."""
    return lidar.directions(index=index), lidar.directions(reported=True, index=index)


def has_revisit(truth: Trajectory) -> bool:
    """Whether a scene's path comes back within 5 m of a place, on the same floor, after 60 m."""
    places = truth.positions[::_TICKS_PER_SCAN] * (1.0, 1.0, 4.0)
    along = truth.distances[::_TICKS_PER_SCAN]
    kept = np.unique(along.astype(int), return_index=True)[1]
    earlier, later = kept[KDTree(places[kept]).query_pairs(5.0, output_type="ndarray")].T
    return bool(np.any(along[later] - along[earlier] > 60.0))


class Simulation:
    """Iterates `Scan`s, the same ones every time. Made by `make_simulation`."""

    def __init__(self, stage: Stage, poses: np.ndarray, seed: int) -> None:
        self.stage = stage
        self.truth = Trajectory(EPOCH + np.arange(len(poses)) / RATE, poses)
        """world_from_sensor at 200 Hz. Every ray leaves from exactly `truth.at(its time)`."""
        self._seed = seed
        rng = np.random.default_rng([seed, _TRAFFIC])
        road = stage.route.extended()
        self._traffic = (
            Traffic(road, stage.terrain, stage.lanes, stage.traffic, rng)
            if stage.departure is None
            else Queue(road, stage.terrain, stage.route.points[-1], stage.departure, rng)
        )
        self._delay = 0.0

    def __len__(self) -> int:
        return (len(self.truth) - 1) // _TICKS_PER_SCAN

    def __iter__(self) -> Iterator[Scan]:
        return (self.sweep(index).scan() for index in range(len(self)))

    @cached_property
    def revisit(self) -> bool:
        return has_revisit(self.truth)

    def another_sensor(self, mount: np.ndarray, delay: float = 0.0, seed: int = 1) -> "Simulation":
        """The same drive from a second LiDAR, whose turns start `delay` seconds later.

        `mount` is its pose in this sensor's frame, and `seed` is added to that of the noise.
        """
        other = copy.copy(self)
        other.truth = Trajectory(self.truth.times, self.truth.poses @ mount)
        other._delay, other._seed = self._delay + delay, self._seed + seed
        return other

    def sweep(self, index: int) -> Sweep:
        """Turn number `index`, as an organised cloud."""
        lidar = self.stage.lidar
        times = EPOCH + (index * PERIOD + lidar.offsets() + self._delay)
        poses = self.truth.at(times)
        rays = np.empty((lidar.columns, lidar.beams, 6), np.float32)
        aimed, reported = _directions(lidar, 0 if lidar.pattern == "spinning" else index)
        directions = aimed @ poses[:, :3, :3].astype(np.float32).transpose(0, 2, 1)
        rays[..., :3], rays[..., 3:] = poses[:, None, :3, 3], directions
        hits = self._caster.cast_rays(rays)
        scenery, normals = hits["t_hit"].numpy(), hits["primitive_normals"].numpy()
        incidence = abs(np.einsum("ijk,ijk->ij", normals, directions))
        if (plants := self.stage.plants) is not None:
            landed = rays[..., :3] + directions * np.minimum(scenery, MAX_RANGE)[..., None]
            heights = landed[..., 2] - self.stage.terrain.height(landed)
            rng = np.random.default_rng([self._seed, _PLANTS, index])
            scenery += plants.scatter(heights, incidence, rng)
        ranges = scenery.copy()
        self._traffic.occlude(times - EPOCH, poses[:, :3, 3], directions, ranges)
        intensity = np.round(_HEAD_ON * incidence)
        intensity[ranges < scenery] = _VEHICLE
        rng = np.random.default_rng([self._seed, _NOISE, index])
        ranges += lidar.noise * rng.standard_normal(ranges.shape, np.float32)
        lost = rng.random(ranges.shape, np.float32) < lidar.dropout
        ranges[lost | (ranges < MIN_RANGE) | (ranges > MAX_RANGE)] = np.nan
        return Sweep(times, reported * ranges[..., None], intensity)

    def write_bag(
        self,
        folder: Path | str,
        layout: str = "velodyne",
        on_scan: Callable[[], object] = lambda: None,
        riders: Riders | None = None,
    ) -> None:
        """Write `folder/bag` in a driver's layout, and `folder/truth.tum`."""
        from ct_icp_core.simulation import bag

        sweeps = map(self.sweep, range(len(self)))
        samples = riders.record(self.truth, self._seed) if riders else ()
        bag.write(Path(folder).expanduser(), sweeps, self.truth, layout, on_scan, samples)

    @cached_property
    def _caster(self) -> Any:
        return self.stage.world.caster()


def _stage(scene: str, seed: int, duration: float | None, motions: Path | str | None) -> Stage:
    rng = np.random.default_rng([seed, _WORLD])
    if scene in RECORDED_SCENES:
        return RECORDED_SCENES[scene][1](motion_file(scene, motions), rng)
    return SCENES[scene](rng, duration) if scene == "city" else SCENES[scene](rng)


def make_simulation(
    scene: str,
    seed: int = 0,
    *,
    beams: int | None = None,
    columns: int | None = None,
    duration: float | None = None,
    noise: float | None = None,
    dropout: float | None = None,
    traffic: float | None = None,
    pattern: str | None = None,
    motions: Path | str | None = None,
) -> Simulation:
    """One of `SCENES`, or of `RECORDED_SCENES` if its file is in the folder `motions`.

    An option left at None keeps the scene's own value.
    `duration` cuts a scene short, in seconds; "city" and the parked ones last as long as it says.
    """
    if scene not in (known := [*SCENES, *RECORDED_SCENES]):
        raise InputError(f"unknown scene '{scene}'; choose one of {', '.join(known)}")
    if seed < 0:
        raise InputError(f"seed cannot be {seed}; choose 0 or more")
    if duration is not None and not PERIOD <= duration <= _MAX_SECONDS:
        raise InputError(f"duration cannot be {duration}; choose {PERIOD} to {_MAX_SECONDS:g} s")
    if traffic is not None and not 0 <= traffic <= _MAX_TRAFFIC:
        raise InputError(f"traffic cannot be {traffic}; choose 0 to {_MAX_TRAFFIC:g} per 100 m")
    duration = duration or _ENDLESS_SECONDS.get(scene)

    stage = _stage(scene, seed, duration, motions)
    if traffic and not stage.lanes:
        raise InputError(f"scene '{scene}' has no road for traffic; leave that option out")
    options: dict[str, Any] = {"beams": beams, "columns": columns, "pattern": pattern}
    options |= {"noise": noise, "dropout": dropout}
    given = {name: value for name, value in options.items() if value is not None}
    density = stage.traffic if traffic is None else traffic
    stage = replace(stage, lidar=replace(stage.lidar, **given), traffic=density)

    rng = np.random.default_rng([seed, _MOTION])
    poses = stage.poses
    if poses is None:
        poses = travel(stage.route, stage.terrain, stage.platform, rng)
    scans = round(duration / PERIOD) if duration else (len(poses) - 1) // _TICKS_PER_SCAN
    ticks = scans * _TICKS_PER_SCAN + 1
    if stage.parked:
        poses = np.repeat(poses[None, len(poses) // 2], ticks, axis=0)
    if ticks > len(poses):
        raise InputError(
            f"scene '{scene}' lasts {(len(poses) - 1) // RATE:.0f} s; "
            f"choose a shorter duration, or scene {' or '.join(_ENDLESS_SECONDS)}"
        )
    return Simulation(stage, poses[:ticks], seed)
