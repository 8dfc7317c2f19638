"""A square-celled grid on the ground, in kilometres east and north of its centre."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from codawatch.errors import ShapeError
from codawatch.science.arrays import Floats
from codawatch.science.geometry import EARTH_RADIUS_KM, Position

MAX_CELLS = 20_000
_KM_A_DEGREE = math.radians(EARTH_RADIUS_KM)
_USUAL_CELLS = 1600
_CELL_SIZES_KM = (0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)


@dataclass(frozen=True)
class Grid:
    """Square cells about a centre, numbered row by row from the south-west."""

    latitude: float
    longitude: float
    cell_km: float
    columns: int
    rows: int

    def __post_init__(self) -> None:
        if self.size > MAX_CELLS:
            raise ShapeError(f"the grid has {self.size:,} cells, and the limit is {MAX_CELLS:,}; raise maps.cell_km")

    @classmethod
    def around(cls, places: Sequence[Position], cell_km: float | None = None) -> Self:
        """The grid that holds the places, with a margin of a third of their extent and at least 2 km."""
        first = cls(*places[0], 1, 1, 1)
        points = np.array([first.project(place) for place in places])
        low, high = points.min(axis=0), points.max(axis=0)
        extent = high - low + 2 * max(float((high - low).max()) / 3, 2)
        fitting = (size for size in _CELL_SIZES_KM if extent.prod() / size**2 <= _USUAL_CELLS)
        cell_km = cell_km or next(fitting, _CELL_SIZES_KM[-1])
        latitude, longitude = first.unproject(*((low + high) / 2))
        columns, rows = (math.ceil(length / cell_km) for length in extent)
        return cls(round(float(latitude), 6), round(float(longitude), 6), cell_km, columns, rows)

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.columns * self.rows

    @cached_property
    def centres(self) -> Floats:
        """The middle of each cell in km, as (cell, east and north)."""
        east, north = ((np.arange(count) - (count - 1) / 2) * self.cell_km for count in (self.columns, self.rows))
        return np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 2)

    def project(self, place: Position) -> Floats:
        """A place in km east and north of the centre: R·Δλ·cos φ₀ and R·Δφ.

        Δλ goes the short way round, so that a network may straddle the 180° meridian.
        """
        across = (place[1] - self.longitude + 180) % 360 - 180
        east, north = across * math.cos(math.radians(self.latitude)), place[0] - self.latitude
        return np.array([east * _KM_A_DEGREE, north * _KM_A_DEGREE])

    def unproject(self, east_km: Any, north_km: Any) -> tuple[Any, Any]:
        """Latitude and longitude in degrees: the inverse of `project`."""
        longitude = self.longitude + east_km / _KM_A_DEGREE / math.cos(math.radians(self.latitude))
        return self.latitude + north_km / _KM_A_DEGREE, (longitude + 180) % 360 - 180

    def deposit(self, east_km: Floats, north_km: Floats, masses: Floats) -> Floats:
        """The mass in each cell. A point is shared among the four nearest, which smooths over where points fall.

        `masses` may have one more axis in front, which stays.
        """
        x = east_km.ravel() / self.cell_km + (self.columns + 1) / 2
        y = north_km.ravel() / self.cell_km + (self.rows + 1) / 2
        near = np.flatnonzero((x > 0) & (x < self.columns + 1) & (y > 0) & (y < self.rows + 1))
        x, y, width, sets = x.take(near), y.take(near), self.columns + 2, masses.shape[: masses.ndim - east_km.ndim]
        west, south = np.floor(x), np.floor(y)
        corner, dx, dy = (south * width + west).astype(np.intp), x - west, y - south
        totals = np.zeros((math.prod(sets), (self.rows + 2) * width))
        for total, mass in zip(totals, masses.reshape(len(totals), -1).take(near, axis=1), strict=True):
            for shift, in_row in ((width, upper := mass * dy), (0, mass - upper)):
                for step, part in ((shift + 1, right := in_row * dx), (shift, in_row - right)):
                    total[step:] += np.bincount(corner, part, len(total) - step)
        return totals.reshape(len(totals), -1, width)[:, 1:-1, 1:-1].reshape(*sets, self.size)
