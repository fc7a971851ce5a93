"""Kerbs, buildings, trees, poles and parked cars along a route."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import KDTree

from ct_icp_core.simulation import props
from ct_icp_core.simulation.mesh import Mesh, about_z
from ct_icp_core.simulation.route import Route
from ct_icp_core.simulation.terrain import Terrain

_KERB = 5.7
_PAVEMENT = 8.2
_KERB_LENGTH = 2.0


def spaced(rng: np.random.Generator, length: float, least: float, most: float) -> Iterator[float]:
    """Stations up to `length`, at irregular gaps."""
    station = rng.uniform(0.0, least)
    while station < length:
        yield station
        station += rng.uniform(least, most)


class Roadside:
    """Puts things beside a route, never on any part of it and never inside each other.

    `side` is 1 for the left and -1 for the right. Where the route passes twice, only the first
    pass is furnished.
    """

    def __init__(self, route: Route, terrain: Terrain, rng: np.random.Generator) -> None:
        self.mesh = Mesh()
        self._route, self._terrain, self._rng = route, terrain, rng
        self._road = KDTree(route.points[:, :2])
        self._taken: set[tuple[int, int]] = set()

    def town(self, side: int, built_up: float = 0.85, parking: bool = True) -> None:
        """A whole street front; `built_up` is the share of plots that have a building."""
        self.kerb(side)
        self.buildings(side, built_up, (_PAVEMENT + 1.0, _PAVEMENT + 8.0))
        self.buildings(side, built_up / 2, (32.0, 48.0))
        self.scatter(props.pole, side, (14.0, 40.0), (6.1, 6.4), (0.5, 0.5))
        self.scatter(props.tree, side, (7.0, 35.0), (7.0, 8.0), (1.0, 1.0))
        self.scatter(props.tree, side, (4.0, 16.0), (10.0, 45.0), (3.0, 3.0))
        if parking:
            self.scatter(props.parked_car, side, (5.5, 30.0), (4.5, 4.7), (4.8, 1.8))
        self.scatter(props.furniture, side, (15.0, 60.0), (7.0, 8.0), (1.6, 0.7))

    def kerb(self, side: int) -> None:
        section = np.array([(_KERB, -0.2), (_KERB, 0.13), (_PAVEMENT, 0.13), (_PAVEMENT, -0.2)])
        stations = np.arange(0.0, self._route.length, _KERB_LENGTH)
        grid = self._route.sweep(stations, section * (side, 1))
        clear = self._road.query(grid[..., :2])[0].min(axis=1) > _KERB - 0.3
        grid = self._terrain.drape(grid)
        for index in np.flatnonzero(clear[:-1] & clear[1:]):
            if self._first_pass(stations[index]):
                self.mesh.sheet(grid[index : index + 2])

    def buildings(self, side: int, share: float, set_back: tuple[float, float]) -> None:
        rng, station = self._rng, 0.0
        while station < self._route.length:
            width, depth = rng.uniform(8.0, 26.0), rng.uniform(8.0, 16.0)
            if rng.uniform() < share:
                offset = side * (rng.uniform(*set_back) + depth / 2)
                house = props.building(rng, width, depth)
                askew = rng.normal(0.0, 0.06)
                if not self._put(house, station + width / 2, offset, (width, depth), askew):
                    station += 3.0
                    continue
            station += width + rng.uniform(1.0, 7.0)

    def scatter(
        self,
        make: Callable[[np.random.Generator], Mesh],
        side: int,
        gaps: tuple[float, float],
        offsets: tuple[float, float],
        footprint: tuple[float, float],
    ) -> None:
        for station in spaced(self._rng, self._route.length, *gaps):
            self._put(make(self._rng), station, side * self._rng.uniform(*offsets), footprint)

    def _first_pass(self, station: float) -> bool:
        near = self._road.query_ball_point(self._route.at(station)[:2], 1.0)
        return bool(near) and self._route.stations[min(near)] > station - 10.0

    def _put(
        self,
        part: Mesh,
        station: float,
        left: float,
        footprint: tuple[float, float],
        askew: float = 0.0,
    ) -> bool:
        """Stand `part` with its -y side to the road, if there is room."""
        if not self._first_pass(station):
            return False
        centre = self._route.at(station, left)
        heading = float(self._route.heading(station)) + askew + (np.pi if left < 0 else 0.0)
        x, y = np.meshgrid(*(np.linspace(-size, size, int(size) + 2) / 2 for size in footprint))
        plot = np.column_stack([x.ravel(), y.ravel()]) @ about_z(heading)[:2, :2].T + centre[:2]
        cells = set(map(tuple, np.floor(plot).astype(int).tolist()))
        clearance = min(abs(left) - footprint[1] / 2 - 0.3, _PAVEMENT)
        nearest = self._road.query(plot, distance_upper_bound=_PAVEMENT)[0].min()
        if nearest < clearance or not self._taken.isdisjoint(cells):
            return False
        self._taken |= cells
        self.mesh.place(part, self._terrain.drape(centre), heading)
        return True
