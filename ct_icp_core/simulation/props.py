"""Things that stand in a world. Each has its origin on the ground, under its middle."""

import numpy as np

from ct_icp_core.simulation.mesh import Mesh

_STOREY = 3.0
_FOOTING = -4.0
"""Walls reach below the ground, so that no gap opens on a slope."""


def vehicle_boxes(rng: np.random.Generator, lorries: float = 0.0) -> np.ndarray:
    """(boxes, 2 corners, 3), facing +x. `lorries` is the chance of a large vehicle."""
    if rng.uniform() < lorries:
        x, y, top = rng.uniform(3.5, 6.0), 1.2, rng.uniform(2.8, 3.8)
        return np.array([[(-x, -y, 0.5), (x - 2, y, top)], [(x - 1.8, -y, 0.4), (x, y, 2.6)]])
    x, y, top = rng.uniform(1.9, 2.4), rng.uniform(0.82, 0.95), rng.uniform(1.4, 1.9)
    cabin = [(-x * rng.uniform(0.55, 0.95), 0.1 - y, 0.9), (0.4 * x, y - 0.1, top)]
    return np.array([[(-x, -y, 0.2), (x, y, 0.9)], cabin])


def articulated_lorry(rng: np.random.Generator) -> np.ndarray:
    """Boxes like `vehicle_boxes`: a trailer, its cab and three axles, up to 16.4 m in all."""
    x, y, top = rng.uniform(7.2, 8.2), 1.25, rng.uniform(3.6, 4.0)
    axles = [[(at, -y, 0.0), (at + 1.0, y, 1.0)] for at in (1.5 - x, 2.8 - x, x - 4.5)]
    return np.array([[(-x, -y, 1.0), (x - 2.7, y, top)], [(x - 2.3, -y, 0.4), (x, y, 3.3)], *axles])


def parked_car(rng: np.random.Generator) -> Mesh:
    car = Mesh()
    for corner, opposite in vehicle_boxes(rng):
        car.box(corner, opposite)
    return car


def tree(rng: np.random.Generator) -> Mesh:
    """A trunk under a crown of loose leaves, which some rays pass through."""
    plant = Mesh()
    radius, trunk = rng.uniform(1.3, 3.0), rng.uniform(2.4, 4.0)
    plant.cylinder((0, 0, -0.5), rng.uniform(0.12, 0.35), trunk + radius)
    leaves = rng.normal(size=(int(45 * radius**2), 1, 3))
    leaves *= rng.uniform(0.6, 1.0, (len(leaves), 1, 1)) / np.linalg.norm(leaves, axis=2)[..., None]
    crown = leaves * (radius, radius, 1.2 * radius) + (0, 0, trunk + 1.2 * radius)
    plant.add(crown + rng.normal(0.0, 0.28, (len(leaves), 3, 3)))
    return plant


def pole(rng: np.random.Generator) -> Mesh:
    """A street lamp that reaches toward -y, or a road sign."""
    post = Mesh()
    if rng.uniform() < 0.6:
        post.cylinder((0, 0, -0.5), 0.1, 7.5)
        post.box((-0.1, -1.8, 6.9), (0.1, 0.0, 7.05))
    else:
        post.cylinder((0, 0, -0.5), 0.05, 3.3)
        post.box((-0.07, -0.35, 2.1), (-0.05, 0.35, 2.8))
    return post


def building(rng: np.random.Generator, width: float, depth: float) -> Mesh:
    """A house or a block of flats, whose front faces -y."""
    house = Mesh()
    x, y = width / 2, depth / 2
    storeys = int(rng.integers(1, 7))
    eaves = storeys * _STOREY + rng.uniform(0.3, 1.2)
    if rng.uniform() < 0.4:
        wing_end, wing_front = x, rng.uniform(1.5, y) - y
        x -= rng.uniform(0.25, 0.45) * width
        house.box((x, wing_front, _FOOTING), (wing_end, y, eaves * rng.uniform(0.5, 1.3)))
    house.box((-width / 2, -y, _FOOTING), (x, y, eaves))
    if storeys <= 3:
        gable = [(-y, eaves), (0.0, eaves + rng.uniform(0.4, 0.9) * y), (y, eaves)]
        roof = np.array([[(end, *point) for point in gable] for end in (-width / 2, x)])
        house.sheet(roof)
        house.add(roof)
    style = rng.choice(["plain", "piers", "balconies"])
    for bay in np.arange(1.0 - width / 2, x - 2.5, rng.uniform(3.5, 6.0)):
        if style == "piers":
            house.box((bay, -y - 0.3, _FOOTING), (bay + 0.7, -y, eaves))
        elif style == "balconies":
            for level in np.arange(1, storeys) * _STOREY:
                house.box((bay, -y - 1.1, level), (bay + 2.4, -y, level + 1.0))
    return house


def furniture(rng: np.random.Generator) -> Mesh:
    """A cupboard, a table, a bin or a crate, under 1.6 m along x and 0.7 m along y."""
    piece = Mesh()
    x, y = rng.uniform(0.3, 0.8), rng.uniform(0.2, 0.35)
    kind = rng.choice(["cupboard", "table", "bin", "crate"])
    if kind == "bin":
        piece.cylinder((0, 0, 0), y, rng.uniform(0.5, 1.3))
    elif kind == "table":
        piece.box((-x, -y, 0.7), (x, y, 0.75))
        for end in (-x, x - 0.04):
            piece.box((end, -y, 0.0), (end + 0.04, y, 0.7))
    else:
        height = rng.uniform(1.6, 2.2) if kind == "cupboard" else rng.uniform(0.4, 1.1)
        piece.box((-x, -y, 0.0), (x, y, height))
    return piece
