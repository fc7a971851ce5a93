"""The catalogue: each scene is a world, a way through it and a sensor, drawn from a seed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from ct_icp_core.simulation import indoors, outdoors, stairs
from ct_icp_core.simulation.lidar import Lidar
from ct_icp_core.simulation.mesh import Mesh
from ct_icp_core.simulation.motion import (
    CAR,
    CART,
    HANDHELD,
    ON_STAIRS,
    TWO_WHEELER,
    WHIRLED,
    Platform,
)
from ct_icp_core.simulation.plants import Plants
from ct_icp_core.simulation.route import Route
from ct_icp_core.simulation.terrain import Terrain
from ct_icp_core.simulation.traffic import Lane

_SIXTEEN_BEAMS = Lidar(beams=16, elevations=(-15.0, 15.0), noise=0.03)
_WIDE = Lidar(elevations=(-22.5, 22.5))


@dataclass(frozen=True)
class Stage:
    world: Mesh
    route: Route
    terrain: Terrain
    platform: Platform = CAR
    lidar: Lidar = field(default_factory=Lidar)
    traffic: float = 0.0
    """Vehicles per 100 m of each lane."""
    lanes: tuple[Lane, ...] = ((1.75, -9.0),)
    parked: bool = False
    """The sensor stands still, half way along the route."""
    poses: np.ndarray | None = None
    """A recorded motion at `RATE`, which replaces the platform's."""
    plants: Plants | None = None
    """The ground is grass, and all that is high is leaves."""
    departure: float | None = None
    """Lorries queue round the end of the route, and pull away at this second."""


def _streets(rng: Generator, route: Route, slope: float = 0.01, built_up: float = 0.85) -> Stage:
    terrain = Terrain(rng, slope)
    return Stage(outdoors.town(route, terrain, rng, built_up), route, terrain)


def _either_hand(
    rng: Generator, waypoints: list[tuple[float, float]], rounding: float = 9.0
) -> Route:
    return Route(np.array(waypoints) * (1, rng.choice([1, -1])), rounding)


def _circuit(rng: Generator, length: float = 115.0, width: float = 75.0) -> Route:
    """Once round an uneven block, then along most of the first side again."""
    far = np.array([(length, width), (0.0, width)]) + rng.uniform(-9.0, 9.0, (2, 2))
    return _either_hand(rng, [(15, 0), (length, 0), *far, (0, 0), (length - 10, 0)])


def town(rng: Generator) -> Stage:
    """1 km through a town with traffic; 64 beams."""
    headings = np.radians(np.add([0, 90, 10, -80, 0, 60, 100, 5], rng.uniform(-8.0, 8.0, 8)))
    legs = rng.uniform(90.0, 170.0, 8)
    steps = (legs * 1045 / legs.sum() * [np.cos(headings), np.sin(headings)]).T
    route = _either_hand(rng, [(0, 0), *np.cumsum(steps, axis=0)])
    return replace(_streets(rng, route), lidar=Lidar(beams=64, elevations=(-25, 3)), traffic=1.5)


def demo(rng: Generator) -> Stage:
    """Round a block and on, with a noisy 16-beam sensor and traffic."""
    # The block is long enough for the start to leave the odometry's map, so that drift builds up.
    route = _either_hand(rng, [(15, 0), (170, 0), (175, 55), (0, 50), (0, 0), (75, 0)])
    lidar = replace(_SIXTEEN_BEAMS, columns=512, noise=0.05)
    return replace(_streets(rng, route, slope=0.02), lidar=lidar, traffic=1.0)


def loop(rng: Generator) -> Stage:
    """A revisit in the same direction."""
    return replace(_streets(rng, _circuit(rng)), traffic=0.5)


def opposite(rng: Generator) -> Stage:
    """Up a street, round a block, and back down the same street."""
    stem, (x, y) = 95.0, rng.uniform(62.0, 78.0, 2)
    block = [(stem + x, 0), (stem + x, y), (stem, y), (stem, 0)]
    return _streets(rng, _either_hand(rng, [(0, 0), *block, (0, 0)]))


def _hills(rng: Generator, route: Route, lidar: Lidar) -> Stage:
    stage = _streets(rng, route, slope=0.1, built_up=0.45)
    return replace(stage, platform=replace(CAR, tilt=(6.0, 15.0)), lidar=lidar)


def hills(rng: Generator) -> Stage:
    """A hilly village, a tilted 16-beam sensor, and a revisit."""
    return _hills(rng, _circuit(rng), _SIXTEEN_BEAMS)


def drifting(rng: Generator) -> Stage:
    """A wider round of the hills with a miscalibrated sensor, so that odometry drifts."""
    return _hills(rng, _circuit(rng, 135.0, 110.0), replace(_SIXTEEN_BEAMS, miscalibration=0.2))


def indoor(rng: Generator) -> Stage:
    """A cart on a 30 x 40 m corridor loop, with rooms and furniture."""
    route = Route([(3, 0), (30, 0), (30, 40), (0, 40), (0, 0), (27, 0)], rounding=1.2)
    return Stage(indoors.office(30.0, 40.0, rng), route, Terrain(rng), CART, _WIDE, lanes=())


def blocks(rng: Generator) -> Stage:
    """Identical city blocks, and no revisit."""
    pitch = rng.uniform(66.0, 76.0)
    shapes = (
        [(0.2, 0), (3, 0), (3, 1), (0.2, 1)],
        [(0.2, 0), (3, 0), (3, 1), (6, 1)],
        [(0.2, 0), (2, 0), (2, 2), (4, 2), (4, 2.8)],
    )
    route = Route(pitch * np.array(shapes[rng.integers(len(shapes))]))
    return Stage(outdoors.identical_blocks(route, pitch, rng), route, Terrain(rng))


def floors(rng: Generator) -> Stage:
    """Three identical decks of a car park joined by ramps, and no revisit."""
    (x, y), (foot, head), decks = indoors.DECK, indoors.RAMP, 3
    lap = [(head, 0), (x, 0), (x, y), (0, y), (0, 0), (foot, 0)]
    waypoints = [(*point, deck * indoors.STOREY) for deck in range(decks) for point in lap]
    route = Route([(x, 3, 0), *waypoints[2:-2]], rounding=3.5)
    platform = replace(CAR, cruise=8.0, lane=0.0)
    return Stage(indoors.car_park(decks, rng), route, Terrain(rng), platform, _WIDE, lanes=())


def tunnel(rng: Generator) -> Stage:
    """400 m of straight tunnel with small fittings."""
    world, route = outdoors.tunnel(50.0, 400.0, rng), Route([(0, 0), (490, 0)])
    return Stage(world, route, Terrain(rng), replace(CAR, cruise=14.0))


def bare_tunnel(rng: Generator) -> Stage:
    """400 m of tunnel with nothing to mark progress, at a changing speed."""
    world, route = outdoors.tunnel(70.0, 400.0, rng, bare=True), Route([(0, 0), (510, 0)])
    return Stage(world, route, Terrain(rng), replace(CAR, cruise=12.0, wander=0.3))


def handheld(rng: Generator) -> Stage:
    """A walk with the sensor swung at over 100 degrees per second."""
    route = _either_hand(rng, [(0, 0), (50, 0), (50, 45), (85, 50)])
    return replace(_streets(rng, route), platform=HANDHELD, lidar=_WIDE)


def two_wheeler(rng: Generator) -> Stage:
    """A bicycle that leans, weaves and hits bumps."""
    route = _either_hand(rng, [(0, 0), (80, 0), (85, 70), (160, 80), (200, 30)])
    return replace(_streets(rng, route), platform=TWO_WHEELER, lidar=_WIDE)


def stairwell(rng: Generator) -> Stage:
    """A walk across a yard, into a narrow stairwell, and up ten flights."""
    route = stairs.way_up(rng)
    world = stairs.yard_and_stairwell(route, rng)
    return Stage(world, route, Terrain(rng), ON_STAIRS, _WIDE, lanes=())


def room(rng: Generator) -> Stage:
    """A cart with 16 beams, on four laps of a small room."""
    size = rng.uniform((5.0, 4.0), (6.0, 4.6))
    lap = np.array([(1, -1), (1, 1), (-1, 1), (-1, -1)]) * (size / 2 - 1.4)
    route = Route([lap[-1], *np.tile(lap, (4, 1))], rounding=0.5)
    platform = replace(CART, cruise=0.8, cornering=0.6)
    world = indoors.small_room(size[0], size[1], rng)
    return Stage(world, route, Terrain(rng), platform, _SIXTEEN_BEAMS, lanes=())


def hall(rng: Generator) -> Stage:
    """A cart with 16 beams, at about 1.5 m/s round three sides of a hall with pillars and goods."""
    route = _either_hand(rng, [(0, 0), (22, 0), (22, 12), (12, 12)], rounding=1.0)
    world = indoors.hall(np.concatenate([np.add(route.points, (0, 0, z)) for z in (0.5, 1.6)]), rng)
    platform = replace(CART, cruise=1.5)
    return Stage(world, route, Terrain(rng), platform, _SIXTEEN_BEAMS, lanes=())


def highway(rng: Generator) -> Stage:
    """An open road with traffic, entered at 20 m/s."""
    waypoints = np.column_stack([np.linspace(0.0, 1000.0, 5), rng.uniform(-30.0, 30.0, 5)])
    route, terrain = Route(waypoints, rounding=70.0), Terrain(rng, 0.01)
    platform = replace(CAR, cruise=26.0, start_speed=20.0, acceleration=1.0)
    lanes = ((1.75, 32.0), (-5.25, 21.0))
    world = outdoors.highway(route, terrain, rng)
    return Stage(world, route, terrain, platform, traffic=0.7, lanes=lanes)


def parked(rng: Generator) -> Stage:
    """A standstill of any length, with traffic passing."""
    return replace(_streets(rng, Route([(0, 0), (60, 0)])), traffic=2.0, parked=True)


def meadow(rng: Generator) -> Stage:
    """A drive across open grass, with nothing else in sight but a far line of trees."""
    route = _either_hand(rng, [(0, 0), (40, 0), (80, rng.uniform(5.0, 15.0))])
    terrain, plants = Terrain(rng), Plants(grass=rng.uniform(0.06, 0.12), leaves=1.0)
    platform = replace(CAR, cruise=5.0, lane=0.0, mount=(0.8, 0.0, 1.5))
    world = outdoors.field(route, terrain, rng)
    return Stage(world, route, terrain, platform, _SIXTEEN_BEAMS, lanes=(), plants=plants)


def parked_in_meadow(rng: Generator) -> Stage:
    """A standstill of any length in `meadow`."""
    return replace(meadow(rng), parked=True)


def queue(rng: Generator) -> Stage:
    """A car stops among five lorries, which then pull away and leave it standing."""
    route, terrain = Route([(0, 0), (24, 0)]), Terrain(rng, 0.01)
    platform = replace(CAR, cruise=4.5, lane=0.0, wait=11.0)
    world = outdoors.town(route, terrain, rng, parking=False)
    return Stage(world, route, terrain, platform, _SIXTEEN_BEAMS, lanes=(), departure=11.0)


def whirled(rng: Generator) -> Stage:
    """A walk with 16 beams whirled to and fro at up to about 400 degrees per second."""
    route = _either_hand(rng, [(0, 0), (30, 0), (30, 25)])
    return replace(_streets(rng, route), platform=WHIRLED, lidar=_SIXTEEN_BEAMS)


def whirled_far(rng: Generator) -> Stage:
    """`whirled`, on a walk that is long enough for an RTE."""
    return replace(handheld(rng), platform=WHIRLED, lidar=_SIXTEEN_BEAMS)


def city(rng: Generator, seconds: float) -> Stage:
    """A drive of any length through a grid of streets, with many revisits."""
    size = max(1 + int(np.sqrt(seconds / 20)), 2)
    lines = np.cumsum(rng.uniform(70.0, 120.0, (2, size)), axis=1)
    visits = np.zeros((size, size))
    path = [(0, 0), (1, 0)]
    while len(path) < 3 + seconds / 5:
        x, y = path[-1]
        near = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
        ways = [way for way in near if way != path[-2] and 0 <= min(way) <= max(way) < size]
        path.append(min(ways, key=lambda way: visits[way] + rng.uniform(0.0, 2.0)))
        visits[path[-1]] += 1
    return _streets(rng, Route([(lines[0, x], lines[1, y]) for x, y in path]))


SCENES: dict[str, Callable[..., Stage]] = {
    scene.__name__: scene
    for scene in (
        *(demo, town, loop, opposite, hills, drifting, indoor, blocks, floors, city),
        *(tunnel, handheld, two_wheeler, highway, parked, stairwell, room),
        *(hall, meadow, parked_in_meadow, queue, whirled, whirled_far, bare_tunnel),
    )
}
"""Each scene's builder, whose docstring describes it."""
