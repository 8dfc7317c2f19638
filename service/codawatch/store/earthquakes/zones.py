"""The catalogue by day and by distance from the crater: counts, moment, and which earthquakes a request means."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby
from statistics import median

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch.config.recipes import digest
from codawatch.store import summaries
from codawatch.store.earthquakes import catalog
from codawatch.store.earthquakes.catalog import Day, Listed
from codawatch.store.summaries import Days, Summary

NEAR, DISTAL, FAR = ZONES = range(3)

_NO_MAGNITUDE = -300.0  # its moment is 0
_ENTRY = np.dtype([("time_s", "<f8"), ("is_own", "u1"), ("number", "<i8"), ("magnitude", "<f8"), ("zone", "u1")])


@dataclass(frozen=True)
class Zones:
    """Without a crater, all is far. Magnitudes are taken for moment magnitudes, as `moment_n_m` does."""

    crater: tuple[float, float] | None
    near_km: float
    distal_km: float

    @property
    def key(self) -> tuple[str, str]:
        return summaries.CATALOG, digest([self.crater, self.near_km, self.distal_km])

    def extent(self, connection: sa.Connection, first: date, last: date) -> Days | None:
        return catalog.extent(connection, *catalog.whole_days(first, last))

    def summarise(self, connection: sa.Connection, first: date, last: date) -> dict[date, Summary]:
        rows = catalog.zoned(connection, *catalog.whole_days(first, last), self.crater, (self.near_km, self.distal_km))
        found = {}
        for day, group in groupby(rows, lambda row: row[0].date()):
            of_day = list(group)
            entries = np.array([(row[0].timestamp(), *row[1:5]) for row in of_day], _ENTRY)
            sizes, zones = np.nan_to_num(entries["magnitude"], copy=False, nan=_NO_MAGNITUDE), entries["zone"]
            depths = [depth for *_, zone, depth in of_day if zone != FAR and depth is not None]
            facts = {
                "counts": np.bincount(zones, minlength=len(ZONES)).tolist(),
                "largest": [float(_ranks(entries).max(where=zones == zone, initial=_NO_MAGNITUDE)) for zone in ZONES],
                "moment": float(np.sum(10 ** (1.5 * sizes[zones != FAR] + 9.05))),
                "depth": median(depths) if depths else None,
            }
            found[day] = Summary(facts, entries.tobytes())
        return found

    def days(self, connection: sa.Connection, first: date, last: date) -> list[Day]:
        """Those with a near or distal earthquake."""
        return [
            Day(day, facts["counts"][NEAR], count, facts["moment"], facts["depth"])
            for day, (facts, _) in summaries.read(connection, self, first, last).items()
            if (count := facts["counts"][NEAR] + facts["counts"][DISTAL])
        ]


class Choice:
    """The earthquakes of a period, both ends included, in the `wanted` zones or else in all."""

    def __init__(
        self,
        connection: sa.Connection,
        zones: Zones,
        start: datetime | None,
        end: datetime | None,
        wanted: Sequence[int],
    ) -> None:
        self._connection, self._subject, self._zones = connection, zones, wanted or ZONES
        self._span_s = start.timestamp() if start else -math.inf, end.timestamp() if end else math.inf
        self._ends = start.date() if start else date.min, end.date() if end else date.max
        found = summaries.read(connection, zones, *self._ends)
        self._days = {day: one for day, one in found.items() if self._count(one)}

    def count(self) -> int:
        whole = sum(self._count(one) for day, one in self._days.items() if day not in self._ends)
        return whole + len(self._entries([day for day in self._days if day in self._ends]))

    def listed(self, largest: int | None = None) -> Iterator[list[Listed]]:
        """Sorted by time. With `largest`, only so many; equals come from all over the period."""
        days = list(self._days)
        if largest:
            # No day can hold one of them unless its own largest is among so many.
            whole = sorted((day for day in days if day not in self._ends), key=self._largest, reverse=True)
            days = sorted({*whole[:largest], *(day for day in days if day in self._ends)})
        entries = self._entries(days)
        if largest and len(entries) > largest:
            entries = entries[np.sort(np.argpartition(_ranks(entries), -largest)[-largest:])]
        for start in range(0, len(entries), 2000):
            numbers, is_own = entries["number"][start : start + 2000], entries["is_own"][start : start + 2000] > 0
            yield from catalog.listed_by_number(self._connection, numbers[~is_own].tolist(), numbers[is_own].tolist())

    def _count(self, summary: Summary) -> int:
        return sum(summary.facts["counts"][zone] for zone in self._zones)

    def _largest(self, day: date) -> float:
        return max(float(self._days[day].facts["largest"][zone]) for zone in self._zones)

    def _entries(self, days: list[date]) -> NDArray[np.void]:
        packed = summaries.entries(self._connection, self._subject, {day: self._days[day] for day in days})
        entries = np.frombuffer(b"".join(packed), _ENTRY)
        within = (entries["time_s"] >= self._span_s[0]) & (entries["time_s"] <= self._span_s[1])
        return entries[within & np.isin(entries["zone"], self._zones)]


def _ranks(entries: NDArray[np.void]) -> NDArray[np.float64]:
    """The magnitude, and a trifle that orders equal ones as if by chance."""
    scattered = entries["number"].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    ranks: NDArray[np.float64] = entries["magnitude"] + scattered * (1e-5 / 2**64)
    return ranks
