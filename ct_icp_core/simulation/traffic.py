"""Vehicles that move while the sensor turns."""

from collections.abc import Sequence

import numpy as np

from ct_icp_core.simulation.lidar import MAX_RANGE
from ct_icp_core.simulation.props import articulated_lorry, vehicle_boxes
from ct_icp_core.simulation.route import Route
from ct_icp_core.simulation.terrain import Terrain

Lane = tuple[float, float]
"""Metres left of the route, and the speed along it: negative for oncoming traffic."""

_ELBOW_ROOM = 2.6


def _aimed_at(
    centres: np.ndarray, radius: float, directions: np.ndarray, ranges: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The columns and beams of the rays that reach a ball, given its centre for each column."""
    squared = np.sum(centres**2, axis=1, keepdims=True)
    tangent = np.where(squared > radius**2, np.sqrt(np.abs(squared - radius**2)), -np.inf)
    toward = (directions @ centres.astype(directions.dtype)[..., None])[..., 0]
    return np.nonzero((toward > tangent) & (ranges > np.sqrt(squared) - radius))


def _entry(origins: np.ndarray, directions: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Where rays (3, N) enter an axis-aligned box, or infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (box[..., None] - origins) / directions
    enter, leave = np.minimum(low, high).max(axis=0), np.maximum(low, high).min(axis=0)
    return np.where((enter > 0) & (enter <= leave), enter, np.inf)


class Traffic:
    """`density` vehicles per 100 m of each lane. One that leaves the route re-enters it."""

    def __init__(
        self,
        route: Route,
        terrain: Terrain,
        lanes: Sequence[Lane],
        density: float,
        rng: np.random.Generator,
    ) -> None:
        self._route, self._terrain = route, terrain
        count = int(np.ceil(density * route.length / 100))
        slots = np.tile(np.arange(count), len(lanes))
        self._starts = (slots + rng.uniform(0.0, 0.6, len(slots))) * route.length / max(count, 1)
        self._offsets, self._speeds = np.repeat(np.reshape(lanes, (-1, 2)), count, axis=0).T
        self._boxes = [vehicle_boxes(rng, lorries=0.15) for _ in slots]

    def stations(self, times: np.ndarray) -> np.ndarray:
        """(vehicles, times) metres along the route, within one turn of the sensor."""
        first = (self._starts + self._speeds * times[0]) % self._route.length
        return first[:, None] + self._speeds[:, None] * (times - times[0])

    def occlude(
        self, times: np.ndarray, origins: np.ndarray, directions: np.ndarray, ranges: np.ndarray
    ) -> None:
        """Shorten `ranges` (columns, beams) where a vehicle is in the way at the column's time."""
        stations = self.stations(times)
        apart = self._route.at(stations[:, 0], self._offsets) - origins[0]
        distances = np.linalg.norm(apart[:, :2], axis=1)
        # Nobody gives way, so a vehicle that would run through the sensor is left out.
        for vehicle in np.flatnonzero((distances > _ELBOW_ROOM) & (distances < MAX_RANGE)):
            boxes, speed, along = self._boxes[vehicle], self._speeds[vehicle], stations[vehicle]
            ahead = self._terrain.drape(self._route.at(along, self._offsets[vehicle])) - origins
            radius = float(np.linalg.norm(np.abs(boxes).max(axis=(0, 1))))
            column, beam = _aimed_at(ahead, radius, directions, ranges)
            heading = self._route.heading(along[column]) + np.pi * (speed < 0)
            rays = np.stack([-ahead[column].T, directions[column, beam].T])
            turned = (rays[:, 0] + 1j * rays[:, 1]) * np.exp(-1j * heading)
            rays[:, 0], rays[:, 1] = turned.real, turned.imag
            hits = [_entry(rays[0], rays[1], box) for box in boxes]
            ranges[column, beam] = np.minimum.reduce([ranges[column, beam], *hits])


class Queue(Traffic):
    """Five lorries round the place `stop` on a route. At `departure` they pull away together."""

    _PLACES = ((13.0, 0.0), (2.0, 3.3), (0.0, -3.3), (-16.0, 3.3), (-18.0, -3.3))
    """Metres ahead of the stop, and left of the route."""
    _TOP_SPEED = 8.0

    def __init__(
        self,
        route: Route,
        terrain: Terrain,
        stop: np.ndarray,
        departure: float,
        rng: np.random.Generator,
    ) -> None:
        self._route, self._terrain, self._departure = route, terrain, departure
        ahead, self._offsets = np.array(self._PLACES).T
        station = route.stations[np.linalg.norm(route.points - stop, axis=1).argmin()]
        self._starts = station + ahead + rng.uniform(-0.7, 0.7, len(ahead))
        self._speeds = np.full(len(ahead), self._TOP_SPEED)
        self._acceleration = rng.uniform(0.5, 1.0)
        self._boxes = [articulated_lorry(rng) for _ in ahead]

    def stations(self, times: np.ndarray) -> np.ndarray:
        since = np.maximum(times - self._departure, 0.0)
        gaining = np.minimum(since, self._TOP_SPEED / self._acceleration)
        return self._starts[:, None] + self._acceleration * gaining * (since - gaining / 2)
