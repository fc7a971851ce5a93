"""A yard, and the narrow stairwell of the block of flats along its edge x = 0."""

import numpy as np

from ct_icp_core.simulation import props
from ct_icp_core.simulation.mesh import Mesh
from ct_icp_core.simulation.route import Route
from ct_icp_core.simulation.streets import Roadside
from ct_icp_core.simulation.terrain import Terrain

_STOREYS, _STOREY = 5, 3.0
_STEPS = 9
_LANDING, _RUN = 1.5, 2.5
_HALF_FLIGHT, _WELL = 0.65, 0.1
_DEPTH = 2 * _LANDING + _RUN
_RETURN = 2 * _HALF_FLIGHT + _WELL
"""The y of the flights that lead back toward the yard. The others follow y = 0."""
_YARD = (-40.0, -22.0, 12.0)
"""Its far x, and its two ends in y."""
_HAND = 1.3


def way_up(rng: np.random.Generator) -> Route:
    """At the height of a hand: round the yard, through the door, and up to the top landing."""
    corners = np.array([(-32.0, 4.0), (-31.0, -14.0), (-9.0, -14.0)]) + rng.uniform(-1, 1, (3, 2))
    yard = Route([*corners, (-10.0, 0.0), (-1.0, 0.0)], rounding=2.0).points
    near, far, head = _LANDING / 2, _DEPTH - _LANDING / 2, _LANDING + _RUN
    lap = [(_LANDING, 0, 0), (head, 0, 0.5), (far, 0, 0.5), (far, _RETURN, 0.5)]
    lap += [(head, _RETURN, 0.5), (_LANDING, _RETURN, 1), (near, _RETURN, 1), (near, 0, 1)]
    stairs = [(x, y, (storey + z) * _STOREY) for storey in range(_STOREYS) for x, y, z in lap]
    return Route(np.vstack([yard, stairs[:-1]]) + np.array([0.0, 0.0, _HAND]), rounding=0.4)


def _flight(rng: np.random.Generator) -> Mesh:
    """Half a storey along +x, with a railing on its left and the landing at its head."""
    flight, tread, riser = Mesh(), _RUN / _STEPS, _STOREY / 2 / _STEPS
    for step in range(_STEPS):
        x, z = _LANDING + step * tread, (step + 1) * riser
        flight.box((x, -_HALF_FLIGHT, z - 0.35), (x + tread, _HALF_FLIGHT, z))
        flight.box((x, _HALF_FLIGHT, z), (x + 0.03, _HALF_FLIGHT + 0.03, z + 0.85))
    head, level, side = _LANDING + _RUN, _STOREY / 2, _RETURN + _HALF_FLIGHT
    ends = ((_LANDING, riser), (head, level + riser))
    flight.sheet(np.array([[(x, _HALF_FLIGHT, z + up) for up in (0.8, 0.9)] for x, z in ends]))
    flight.box((head, -_HALF_FLIGHT, level - 0.2), (_DEPTH, side, level))
    # A radiator, a meter box or a notice board.
    corner = np.array([_DEPTH, rng.uniform(-0.5, 1.0), level + rng.uniform(0.2, 1.2)])
    flight.box(corner, corner + rng.uniform((-0.15, 0.4, 0.4), (-0.04, 1.0, 0.9)))
    return flight


def _tower(rng: np.random.Generator) -> Mesh:
    tower, top, wall = Mesh(), (_STOREYS + 1) * _STOREY, 0.25
    right, left = -_HALF_FLIGHT, _RETURN + _HALF_FLIGHT
    tower.box((-wall, _YARD[1], 0), (_DEPTH, right, top))
    tower.box((-wall, left, 0), (_DEPTH, _YARD[2], top))
    tower.box((_DEPTH, right, 0), (_DEPTH + wall, left, top))
    tower.box((-wall, right, top - wall), (_DEPTH, left, top))
    tower.box((-wall, _HALF_FLIGHT, 0), (0, left, top))
    tower.box((-wall, right, 2.1), (0, _HALF_FLIGHT, top))
    for level in np.arange(_STOREYS) * _STOREY:
        tower.place(_flight(rng), (0.0, 0.0, level))
        tower.place(_flight(rng), (_DEPTH, _RETURN, level + _STOREY / 2), np.pi)
    return tower


def yard_and_stairwell(route: Route, rng: np.random.Generator) -> Mesh:
    flat, (far, low, high) = Terrain(rng), _YARD
    yard = Roadside(Route(route.points[route.points[:, 0] < -5.0, :2], rounding=0.4), flat, rng)
    for side in (1, -1):
        yard.scatter(props.tree, side, (8.0, 20.0), (3.5, 4.5), (1.0, 1.0))
        yard.scatter(props.parked_car, side, (8.0, 25.0), (3.0, 4.0), (4.8, 1.8))
        yard.scatter(props.furniture, side, (6.0, 18.0), (2.0, 4.0), (1.6, 0.7))
    world = yard.mesh
    world.place(flat.mesh(route.points))
    world.place(_tower(rng))
    for x in (far * 0.25, far * 0.75):
        for y, heading in ((high + 5.0, 0.0), (low - 5.0, np.pi)):
            world.place(props.building(rng, rng.uniform(14.0, 20.0), 10.0), (x, y, 0.0), heading)
    world.place(props.building(rng, 28.0, 10.0), (far - 5.0, (low + high) / 2, 0.0), np.pi / 2)
    return world
