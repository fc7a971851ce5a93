"""Worlds under a roof."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ct_icp_core.simulation import props
from ct_icp_core.simulation.mesh import Mesh
from ct_icp_core.simulation.streets import spaced

_CEILING = 2.9
_HALF_CORRIDOR = 1.4
_WALL = 0.15
_ARMS_LENGTH = 0.7

STOREY = 3.2
"""From one deck of the car park to the next."""
DECK = (40.0, 24.0)
"""The rectangle that the aisle of each deck follows."""
RAMP = (9.0, 31.0)
"""Where the aisle along y = 0 climbs to the next deck."""


def _rooms(length: float, rng: np.random.Generator) -> Mesh:
    """A row of furnished rooms from x = 0, whose doors open in a wall along y = 0 toward -y."""
    row = Mesh()
    walls = np.linspace(0.0, length, max(int(length / 5.5), 1) + 1)
    walls[1:-1] += rng.uniform(-1.2, 1.2, len(walls) - 2)
    for start, end in pairwise(walls):
        depth = rng.uniform(3.5, 6.0)
        opening = rng.choice([1.0, 1.0, 1.8, end - start - 1.0])
        door = rng.uniform(start + 0.3, end - opening - 0.3)
        row.box((start, 0, 0), (door, _WALL, _CEILING))
        row.box((door, 0, 2.1), (door + opening, _WALL, _CEILING))
        row.box((door + opening, 0, 0), (end, _WALL, _CEILING))
        if opening == 1.0 and rng.uniform() < 0.3:
            row.box((door, _WALL - 0.04, 0), (door + opening, _WALL, 2.1))
        row.box((start, depth, 0), (end, depth + _WALL, _CEILING))
        for x in (start, end - _WALL / 2):
            row.box((x, 0, 0), (x + _WALL / 2, depth, _CEILING))
        for _ in range(rng.integers(2, 6)):
            spot = rng.uniform((start + 0.9, 1.0, 0.0), (end - 0.9, depth - 0.8, 0.0))
            row.place(props.furniture(rng), spot, rng.uniform(0.0, np.pi))
    for x in spaced(rng, length - 2.0, 5.0, 14.0):
        row.place(props.furniture(rng), (x + 1.0, -0.3, 0.0))
    return row


def office(width: float, depth: float, rng: np.random.Generator) -> Mesh:
    """A corridor round the rectangle from the origin to (width, depth), with rooms on each side."""
    world, half = Mesh(), _HALF_CORRIDOR
    for level in (-0.2, _CEILING):
        world.box((-9.0, -9.0, level), (width + 9.0, depth + 9.0, level + 0.2))
    corners = [(0, 0, 0), (width, 0, 0), (width, depth, 0), (0, depth, 0)]
    for turn, (corner, length) in enumerate(zip(corners, (width, depth) * 2, strict=True)):
        wing, core = Mesh(), half + 6.2
        wing.place(_rooms(length + 2 * half, rng), (length + half, -half, 0.0), np.pi)
        # The inner row stops short of the corner, which the next wing's rooms fill.
        wing.place(_rooms(length - half - core, rng), (half, half, 0.0))
        wing.box((length - core, half, 0), (length - half, half + _WALL, _CEILING))
        for x in spaced(rng, length, 4.0, 9.0):
            wing.box((x, -half, _CEILING - 0.3), (x + 0.3, half, _CEILING))
        world.place(wing, corner, turn * np.pi / 2)
    return world


def car_park(decks: int, rng: np.random.Generator) -> Mesh:
    """One deck, parked cars and all, stacked exactly on top of itself."""
    (x, y), (foot, head), margin = DECK, RAMP, 9.0
    slab, deck = Mesh(), Mesh()
    slab.box((-margin, 3.0, -0.25), (x + margin, y + margin, 0.0))
    slab.box((-margin, -3.0, -0.25), (foot, 3.0, 0.0))
    slab.box((head, -3.0, -0.25), (x + margin, 3.0, 0.0))
    deck.place(slab)
    deck.sheet(np.array([[(foot, side, 0.0), (head, side, STOREY)] for side in (-3.0, 3.0)]))
    deck.box((foot, 3.0, -STOREY), (head, 3.2, STOREY))
    outline = [(-margin, -3.0), (x + margin, -3.0), (x + margin, y + margin), (-margin, y + margin)]
    deck.sheet(np.array([[(*at, z) for at in [*outline, outline[0]]] for z in (-STOREY, STOREY)]))
    stairs = rng.uniform(8.0, x - 14.0)
    deck.box((stairs, 7.0, 0.0), (stairs + 6.0, 12.0, STOREY))
    bays = [((along, y + 6.0, 0.0), np.pi / 2) for along in np.arange(-5.0, x + 6.0, 2.6)]
    bays += [((along, y - 6.0, 0.0), -np.pi / 2) for along in np.arange(7.0, x - 6.0, 2.6)]
    for side, heading in ((-6.0, np.pi), (x + 6.0, 0.0)):
        bays += [((side, along, 0.0), heading) for along in np.arange(0.0, y + 2.0, 2.6)]
    for index, (spot, heading) in enumerate(bays):
        bay = props.parked_car(rng) if rng.uniform() < 0.55 else Mesh()
        if index % 3 == 0:
            bay.box((-2.0, 1.05, 0.0), (-1.5, 1.55, STOREY))
        deck.place(bay, spot, heading)
    world = Mesh()
    for level in range(decks):
        world.place(deck, (0.0, 0.0, level * STOREY))
    world.box((-margin, -3.0, -0.25), (x + margin, 3.0, 0.0))
    world.box((-margin, -3.0, decks * STOREY - 0.25), (x + margin, y + margin, decks * STOREY))
    return world


def small_room(width: float, depth: float, rng: np.random.Generator) -> Mesh:
    """One closed room round the origin, with furniture along its walls."""
    world = Mesh()
    world.box((-width / 2, -depth / 2, 0.0), (width / 2, depth / 2, _CEILING))
    for turn, (length, across) in enumerate(((width, depth), (depth, width)) * 2):
        wall = Mesh()
        for x in spaced(rng, length - 1.6, 1.7, 3.0):
            wall.place(props.furniture(rng), (x + 0.8 - length / 2, 0.36 - across / 2, 0.0))
        world.place(wall, heading=turn * np.pi / 2)
    return world


def hall(path: np.ndarray, rng: np.random.Generator) -> Mesh:
    """A storey round the (N, 3) points of a path, with pillars, partitions and stacked goods."""
    world, way = Mesh(), KDTree(path[:, :2])
    low, high = path.min(axis=0) - (5.0, 5.0, 0.5), path.max(axis=0) + np.array([5.0, 5.0, 1.6])
    world.box(low, high)
    for x in np.arange(low[0] + 2.0, high[0], 6.0):
        world.box((x, low[1], high[2] - 0.4), (x + 0.4, high[1], high[2]))
    height = high[2] - low[2]
    for _ in range(int(np.prod((high - low)[:2]) / 10.0)):
        part, kind = Mesh(), rng.uniform()
        reach = rng.uniform(1.0, 2.0) if kind < 0.25 else 0.3 if kind < 0.5 else 0.9
        if kind < 0.25:
            part.box((-reach, 0.0, 0.0), (reach, _WALL, height))
        elif kind < 0.5:
            part.box((-0.2, -0.2, 0.0), (0.2, 0.2, height))
        else:
            part = props.furniture(rng)
        spot = rng.uniform(low[:2], high[:2])
        if way.query(spot)[0] > reach + _ARMS_LENGTH:
            world.place(part, (*spot, low[2]), rng.integers(4) * np.pi / 2)
    return world
