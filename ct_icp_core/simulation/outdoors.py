"""Worlds under the open sky."""

from itertools import product

import numpy as np

from ct_icp_core.simulation import props
from ct_icp_core.simulation.mesh import Mesh
from ct_icp_core.simulation.route import Route
from ct_icp_core.simulation.streets import Roadside, spaced
from ct_icp_core.simulation.terrain import Terrain

_SIDES = (1, -1)


def town(
    route: Route,
    terrain: Terrain,
    rng: np.random.Generator,
    built_up: float = 0.85,
    parking: bool = True,
) -> Mesh:
    roadside = Roadside(route.extended(), terrain, rng)
    for side in _SIDES:
        roadside.town(side, built_up, parking)
    roadside.mesh.place(terrain.mesh(route.points))
    return roadside.mesh


def field(route: Route, terrain: Terrain, rng: np.random.Generator) -> Mesh:
    """Bare ground, and one line of trees about 55 m to the side of a route along x."""
    world = terrain.mesh(route.points)
    side = rng.choice(_SIDES) * rng.uniform(50.0, 60.0)
    for x in spaced(rng, route.length + 160.0, 4.0, 9.0):
        foot = np.array([x - 80.0, side + rng.uniform(-2.0, 2.0), 0.0])
        world.place(props.tree(rng), terrain.drape(foot))
    return world


def identical_blocks(route: Route, pitch: float, rng: np.random.Generator) -> Mesh:
    """One block, copied exactly into every cell of a square grid of streets."""
    flat = Terrain(rng)
    ring = Route(pitch * np.array([(0.5, 0), (1, 0), (1, 1), (0, 1), (0, 0), (0.5, 0)]))
    block = Roadside(ring, flat, rng)
    block.town(1, built_up=1.0)
    world = flat.mesh(route.points)
    cells = np.round(route.points[:, :2] / pitch).astype(int)
    for x, y in product(*map(range, cells.min(axis=0) - 2, cells.max(axis=0) + 2)):
        world.place(block.mesh, (x * pitch, y * pitch, 0.0))
    return world


def highway(route: Route, terrain: Terrain, rng: np.random.Generator) -> Mesh:
    """Guard rails, lamps, a gantry now and then, and open land with few trees."""
    route = route.extended()
    roadside = Roadside(route, terrain, rng)
    world = roadside.mesh
    world.place(terrain.mesh(route.points))
    stations = np.arange(0.0, route.length, 4.0)
    post, gantry = Mesh(), Mesh()
    post.box((-0.05, -0.05, -0.3), (0.05, 0.05, 0.7))
    gantry.box((-0.2, -9.0, 5.5), (0.2, 9.0, 7.0))
    for side in _SIDES:
        gantry.cylinder((0.0, 9.0 * side, -0.5), 0.25, 7.5)
        rail = [(7.5 * side, 0.45), (7.5 * side, 0.75)]
        world.sheet(terrain.drape(route.sweep(stations, rail)))
        for foot in terrain.drape(route.at(stations, 7.6 * side)):
            world.place(post, foot)
        roadside.buildings(side, 0.06, (35.0, 70.0))
        roadside.scatter(props.pole, side, (45.0, 90.0), (8.5, 9.0), (0.5, 0.5))
        roadside.scatter(props.tree, side, (4.0, 35.0), (13.0, 55.0), (3.0, 3.0))
    for station in spaced(rng, route.length, 250.0, 450.0):
        world.place(gantry, terrain.drape(route.at(station)), float(route.heading(station)))
    return world


def tunnel(entrance: float, length: float, rng: np.random.Generator, bare: bool = False) -> Mesh:
    """A straight bore along x, with a street at each end. Only small fittings mark progress."""
    flat, end = Terrain(rng), entrance + length
    bore = Route([(entrance, 0), (end, 0)])
    world = flat.mesh(bore.extended().points)
    for start, stop in ((entrance - 150, entrance - 10), (end + 10, end + 150)):
        street = Roadside(Route([(start, 0), (stop, 0)]), flat, rng)
        for side in _SIDES:
            street.town(side)
        world.place(street.mesh)
    arch = [(5 * np.cos(angle), 3 + 3 * np.sin(angle)) for angle in np.linspace(0, np.pi, 13)]
    walkway = np.array([(4.0, 0.0), (4.0, 0.2), (5.0, 0.2)])
    section = np.concatenate([walkway, arch, walkway[::-1] * (-1, 1)])
    world.sheet(bore.sweep(np.linspace(0.0, length, int(length / 5)), section))
    for portal in (entrance, end - 1.0):
        world.box((portal, -5.0, 5.5), (portal + 1, 5.0, 10.0))
        for side in _SIDES:
            world.box((portal, 5.0 * side, 0.0), (portal + 1, 30.0 * side, 10.0))
    if bare:
        return world
    for x in entrance + np.arange(5.0, length, 12.0):
        world.box((x, -0.2, 5.7), (x + 1.2, 0.2, 6.0))
    for side in _SIDES:
        for station in spaced(rng, length - 1.0, 12.0, 35.0):
            corner = np.array([entrance + station, 5.0 * side, rng.uniform(0.6, 1.8)])
            size = rng.uniform((0.4, 0.2, 0.4), (0.9, 0.4, 1.0))
            world.box(corner, corner + size * (1, -side, 1))
    return world
