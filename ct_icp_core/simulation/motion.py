"""How a car, a two-wheeler or a walker carries the sensor along a route."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve
from scipy.spatial.transform import Rotation

from ct_icp_core.geometry import make_pose
from ct_icp_core.simulation.route import Route
from ct_icp_core.simulation.terrain import Terrain

RATE = 200.0
"""Poses per second."""

_STANDSTILL = 1.0
_SMOOTHING = 0.35
_SLOPE_BASE = 1.3


@dataclass(frozen=True, kw_only=True)
class Platform:
    """The defaults describe a car. Lengths are in metres and angles in degrees."""

    cruise: float = 12.0
    start_speed: float = 0.0
    wander: float = 0.1
    """The share by which the speed swings about the cruise speed."""
    acceleration: float = 2.0
    cornering: float = 3.0
    """The largest sideways acceleration."""
    climb: float = np.inf
    """The largest vertical speed."""
    upright: bool = False
    """It does not tilt with the ground."""
    lane: float = -1.75
    """How far left of the route's centre line it travels."""
    mount: tuple[float, float, float] = (0.8, 0.0, 1.8)
    tilt: tuple[float, float] = (0.0, 0.0)
    """The sensor's roll and pitch on its mount."""
    lean: float = 0.4
    """Roll per m/s² in a bend: outward on springs, or inward if negative."""
    squat: float = 0.25
    """Nose-up pitch per m/s² of acceleration."""
    sway: tuple[float, float, float, float] = (0.005, 0.1, 0.1, 0.03)
    """The RMS of height, roll, pitch and yaw at speed."""
    sway_band: tuple[float, float] = (0.4, 1.6)
    """In Hz."""
    jolts: float = 0.0
    """Bumps per second."""
    wait: float = 0.0
    """If not 0, it brakes for the end of the route and stands there for so many seconds."""


CAR = Platform()
CART = Platform(
    cruise=3.2, acceleration=1.2, cornering=1.5, lane=0.0, mount=(0.1, 0.0, 0.9), lean=0.1
)
TWO_WHEELER = Platform(
    cruise=7.0,
    acceleration=1.5,
    cornering=2.2,
    mount=(0.5, 0.0, 1.4),
    lean=-5.7,
    sway=(0.008, 1.5, 0.5, 1.5),
    sway_band=(0.4, 2.0),
    jolts=0.6,
)
HANDHELD = Platform(
    cruise=1.7,
    acceleration=1.0,
    cornering=1.0,
    lane=0.0,
    mount=(0.4, 0.0, 1.5),
    lean=0.0,
    sway=(0.03, 5.0, 6.0, 22.0),
    sway_band=(0.3, 0.8),
)
ON_STAIRS = replace(
    HANDHELD, climb=0.55, upright=True, mount=(0.15, 0.0, 0.1), sway=(0.025, 3.0, 5.0, 10.0)
)
"""For a route at the height of the hand."""
WHIRLED = replace(HANDHELD, sway=(0.04, 9.0, 10.0, 46.0))


def _speeds(route: Route, platform: Platform, rng: np.random.Generator) -> np.ndarray:
    """The speed at each tick: it wanders about the cruise speed, and drops ahead of bends."""
    along, phase = route.stations, rng.uniform(0.0, 2 * np.pi)
    wander = 1.0 + platform.wander * np.sin(along / (3 * platform.cruise) + phase)
    bend = platform.cornering / np.maximum(np.abs(route.curvature(along)), 1e-9)
    squared = np.minimum((platform.cruise * wander) ** 2, bend)
    steepness = np.maximum(np.abs(np.gradient(route.points[:, 2], along)), 1e-9)
    squared = np.minimum(squared, (platform.climb / steepness) ** 2)
    squared[0] = platform.start_speed**2
    if platform.wait:
        squared[-1] = 0.0
    gain = 2 * platform.acceleration * along
    squared = np.minimum.accumulate(squared - gain) + gain
    squared = np.minimum.accumulate((squared + gain)[::-1])[::-1] - gain
    speed = np.sqrt(np.maximum(squared, 0.0))
    arrival = np.append(0.0, np.cumsum(2 * np.diff(along) / (speed[1:] + speed[:-1])))
    start = 0.0 if platform.start_speed else -_STANDSTILL
    ticks = np.arange(start, arrival[-1] + platform.wait, 1 / RATE)
    return gaussian_filter1d(np.interp(ticks, arrival, speed), _SMOOTHING * RATE, mode="nearest")


def _shake(ticks: int, platform: Platform, rng: np.random.Generator) -> np.ndarray:
    """(ticks, 4) height, roll, pitch and yaw: steady sway, and a damped ring after each bump."""
    time = np.arange(ticks) / RATE
    shake = np.zeros((ticks, 4))
    for band in pairwise(np.linspace(*platform.sway_band, 5)):
        phase = np.outer(time, rng.uniform(*band, 4)) + rng.uniform(size=4)
        shake += np.sin(2 * np.pi * phase) * platform.sway / np.sqrt(2.0)
    bumps = rng.uniform(size=(ticks, 1)) < platform.jolts / RATE
    kicks = bumps * rng.normal(size=(ticks, 4)) * (0.03, 1.5, 2.5, 0.8)
    since = np.arange(int(RATE)) / RATE
    ring = np.sin(2 * np.pi * 4.0 * since) * np.exp(-since / 0.15) * -np.expm1(-since / 0.02)
    return shake + fftconvolve(kicks, ring[:, None], axes=0)[:ticks]


def travel(
    route: Route, terrain: Terrain, platform: Platform, rng: np.random.Generator
) -> np.ndarray:
    """(N, 4, 4) world_from_sensor at `RATE`, from one end of the route to the other."""
    speed = _speeds(route, platform, rng)
    along = np.cumsum(speed) / RATE

    def ground(ahead: float, left: float) -> np.ndarray:
        return terrain.drape(route.at(along + ahead, platform.lane + left))

    def slope(ahead: float, left: float) -> np.ndarray:
        rise = ground(ahead, left)[:, 2] - ground(-ahead, -left)[:, 2]
        return np.degrees(np.arctan2(rise * (not platform.upright), 2 * _SLOPE_BASE))

    vigour = np.tanh(3 * speed / platform.cruise) ** 2
    heave, roll, pitch, yaw = _shake(len(speed), platform, rng).T * vigour
    roll += slope(0.0, _SLOPE_BASE) + platform.lean * speed**2 * route.curvature(along)
    pitch -= slope(_SLOPE_BASE, 0.0) + platform.squat * np.gradient(speed) * RATE
    yaw += np.degrees(route.heading(along))
    body = Rotation.from_euler("ZYX", np.column_stack([yaw, pitch, roll]), degrees=True)
    position = ground(0.0, 0.0) + body.apply(np.array(platform.mount))
    position[:, 2] += heave
    sensor = body * Rotation.from_euler("xy", platform.tilt, degrees=True)
    return make_pose(sensor.as_matrix(), position)
