"""Stations on a local plane, and the travel times to them from anywhere, out of tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from codawatch.science.geometry import EARTH_RADIUS_KM, Position, azimuth_deg, distance_km
from codawatch.science.location.model import Floats, Model, Phase, travel_s

DEEPEST_KM = 50.0
# Sources are sought this far beyond the station that is farthest from the network's middle.
BEYOND_KM = 40.0

_FARTHEST_KM = 300.0
_DEPTHS, _DISTANCES = 128, 224


@dataclass(frozen=True)
class Station:
    """`elevation_km` is above sea level."""

    name: str
    latitude: float
    longitude: float
    elevation_km: float


@dataclass(frozen=True)
class Plane:
    """East and north in km, keeping distances and directions from `centre`."""

    centre: Position

    @classmethod
    def around(cls, stations: Sequence[Station]) -> Self:
        """Centred on the median, which one far station does not move."""
        first = cls((stations[0].latitude, stations[0].longitude))
        east, north = np.median([first.to_km((one.latitude, one.longitude)) for one in stations], axis=0)
        return cls(first.to_degrees(east, north))

    def to_km(self, position: Position) -> tuple[float, float]:
        """East and north."""
        km, angle = distance_km(self.centre, position), math.radians(azimuth_deg(self.centre, position))
        return km * math.sin(angle), km * math.cos(angle)

    def to_degrees(self, east_km: float, north_km: float) -> Position:
        """Latitude and longitude."""
        arc, angle = math.hypot(east_km, north_km) / EARTH_RADIUS_KM, math.atan2(east_km, north_km)
        start = math.radians(self.centre[0])
        sine = math.sin(start) * math.cos(arc) + math.cos(start) * math.sin(arc) * math.cos(angle)
        turn = math.atan2(math.sin(angle) * math.sin(arc) * math.cos(start), math.cos(arc) - math.sin(start) * sine)
        return math.degrees(math.asin(sine)), (self.centre[1] + math.degrees(turn) + 180) % 360 - 180


class Network:
    """Stations in a model. A point is east, north and depth in km; a path is 2·station for P, and 1 more for S."""

    def __init__(self, stations: Sequence[Station], model: Model) -> None:
        self.stations, self.model, self.plane = tuple(stations), model, Plane.around(stations)
        self.points = np.array([(*self.plane.to_km((s.latitude, s.longitude)), -s.elevation_km) for s in stations])
        from_middle = np.hypot(*self.points[:, :2].T)
        self.radius_km = max(float(np.median(from_middle)), 0.5)
        self.reach_km = float(from_middle.max()) + BEYOND_KM
        self._top_km = math.floor(self.points[:, 2].min())
        self._numbers = {station.name: number for number, station in enumerate(stations)}
        tables = [_table(model, phase, round(depth, 3), self._top_km) for depth in self.points[:, 2] for phase in "PS"]
        self._tables = np.concatenate(tables, axis=None)
        self.nodes = self._nodes()
        self.node_times = self.times(self.nodes, np.arange(2 * len(stations))).astype(np.float32)
        self.node_remoteness = self.remoteness(self.nodes)

    def __contains__(self, station: str) -> bool:
        return station in self._numbers

    def path(self, station: str, phase: str) -> int:
        """The number of a phase at a station."""
        return 2 * self._numbers[station] + (phase == "S")

    def times(self, points: Floats, paths: np.ndarray) -> Floats:
        """Travel times in seconds, point by path."""
        east, north = (points[:, axis, None] - self.points[paths // 2, axis] for axis in (0, 1))
        column = np.sqrt(np.sqrt(east**2 + north**2) / _FARTHEST_KM) * (_DISTANCES - 1)
        row = np.sqrt(np.maximum(points[:, 2, None] - self._top_km, 0) / (DEEPEST_KM - self._top_km)) * (_DEPTHS - 1)
        left, upper = np.minimum(column.astype(int), _DISTANCES - 2), np.minimum(row.astype(int), _DEPTHS - 2)
        at, table, across = (paths * _DEPTHS + upper) * _DISTANCES + left, self._tables, column - left
        a, b, c, d = (table[step:].take(at) for step in (0, 1, _DISTANCES, _DISTANCES + 1))
        above, below = a + across * (b - a), c + across * (d - c)
        return np.asarray(above + (row - upper) * (below - above))

    def slopes(self, point: Floats, paths: np.ndarray) -> Floats:
        """The derivatives of the travel times by east, north, depth and origin time, path by path."""
        steps = 0.05 * np.eye(3)
        times = self.times(point + np.vstack([steps, -steps]), paths)
        return np.column_stack([(times[:3] - times[3:]).T / 0.1, np.ones(len(paths))])

    def ground_km(self, points: Floats) -> Floats:
        """The depth of the ground over each point: that of the stations, weighted by distance to the power −4."""
        east, north = (points[:, axis, None] - self.points[:, axis] for axis in (0, 1))
        weights = 1 / (east**2 + north**2 + 1e-4) ** 2
        return np.asarray(weights @ self.points[:, 2] / weights.sum(1))

    def holds(self, points: Floats) -> np.ndarray:
        """Whether each point is in the rock that is searched."""
        depth = points[:, 2]
        within = np.maximum(np.abs(points[:, 0]), np.abs(points[:, 1])) <= self.reach_km
        return np.asarray(within & (depth >= self.ground_km(points)) & (depth <= DEEPEST_KM))

    def remoteness(self, points: Floats) -> Floats:
        """ln(1 + d²/R²), with d from the network's middle and R its radius. Far more rock is remote than is near."""
        from_middle = points - [0, 0, self.points[:, 2].mean()]
        return np.asarray(np.log1p(np.einsum("ij,ij->i", from_middle, from_middle) / self.radius_km**2))

    def gap_deg(self, point: Floats, paths: np.ndarray) -> float:
        """The widest angle around an epicentre without a station."""
        angles = np.sort(np.degrees(np.arctan2(*(self.points[paths // 2, :2] - point[:2]).T)))
        return float(np.diff(angles, append=angles[0] + 360).max())

    def _nodes(self) -> Floats:
        """Close together among the stations and near the ground, where times change fastest."""
        side = _widening(self.radius_km, self.reach_km, 18)
        axis = np.concatenate([-side[:0:-1], side])
        below = _widening(self.radius_km / 3, 0.8 * DEEPEST_KM, 12) + 0.02 * self.radius_km
        nodes = np.stack(np.meshgrid(axis, axis, below), -1).reshape(-1, 3)
        nodes[:, 2] += self.ground_km(nodes)
        return nodes


def _widening(even_km: float, end_km: float, count: int) -> Floats:
    return np.asarray(even_km * np.sinh(np.linspace(0, np.arcsinh(end_km / even_km), count)))


@lru_cache(maxsize=256)
def _table(model: Model, phase: Phase, station_km: float, top_km: float) -> Floats:
    depths = top_km + (DEEPEST_KM - top_km) * np.linspace(0, 1, _DEPTHS) ** 2
    distances = _FARTHEST_KM * np.linspace(0, 1, _DISTANCES) ** 2
    return travel_s(model, phase, depths[:, None], np.array(station_km), distances[None, :]).astype(np.float32)
