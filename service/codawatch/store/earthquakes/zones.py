"""The catalogue by day and by distance from the crater: counts, moment, and which earthquakes a request means."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from statistics import median

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch.config.recipes import digest
from codawatch.store import summaries
from codawatch.store.earthquakes import catalog
from codawatch.store.earthquakes.catalog import Day, Listed
from codawatch.store.summaries import DAYS_AT_ONCE, Days, Summary

NEAR, DISTAL, FAR = ZONES = range(3)

_KEPT = DAYS_AT_ONCE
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


@dataclass(frozen=True)
class Blocks:
    """Summaries of 64 days each: a zone's count, its `_KEPT` largest, and the rank of the largest that is left out."""

    zones: Zones

    @property
    def key(self) -> tuple[str, str]:
        return summaries.CATALOG, f"{self.zones.key[1]} blocks"

    def extent(self, connection: sa.Connection, first: date, last: date) -> Days | None:
        """By the days on which blocks start, so each step of `summaries.fill` takes one, and none takes the newest."""
        found = self.zones.extent(connection, first, last)
        return found and (_block_of(found[0])[0], _block_of(found[1])[0])

    def summarise(self, connection: sa.Connection, first: date, last: date) -> dict[date, Summary]:
        if not (days := summaries.read(connection, self.zones, first, last)):
            return {}
        entries = _unpacked(summaries.entries(connection, self.zones, days))
        ranks = _ranks(entries)
        order = np.argsort(-ranks)
        by_size = [order[entries["zone"][order] == zone] for zone in ZONES]
        facts = {
            "counts": [len(some) for some in by_size],
            "left_out": [float(ranks[some[_KEPT]]) if len(some) > _KEPT else None for some in by_size],
        }
        kept = np.sort(np.concatenate([some[:_KEPT] for some in by_size]))
        return {_block_of(min(days))[0]: Summary(facts, entries[kept].tobytes())}


class Choice:
    """The earthquakes of a period, both ends included, in the `wanted` zones or else in all.

    Single days are read where the period has no whole block, and in blocks that leave out part of the answer. Such a
    block has more earthquakes in the answer than it has days.
    """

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
        self._blocks, rest = summaries.inside(connection, Blocks(zones), *self._ends)
        self._days = self._read(rest)

    def count(self) -> int:
        whole = [*self._blocks.values(), *(one for day, one in self._days.items() if day not in self._ends)]
        cut = {day: one for day, one in self._days.items() if day in self._ends}
        return sum(map(self._count, whole)) + len(self._entries(cut, []))

    def listed(self, largest: int | None = None) -> Iterator[list[Listed]]:
        """Sorted by time. With `largest`, only so many; equals come from all over the period."""
        ranks = _ranks(self._entries({}, self._blocks.values()))
        least = np.partition(ranks, -largest)[-largest] if largest and len(ranks) >= largest else -math.inf
        opened = {day for day, one in self._blocks.items() if self._rank(one, "left_out") > least}
        days = self._days | self._read(map(_block_of, opened))
        if largest:
            # No day can hold one of them unless its own largest is among so many.
            ranked = {day: self._rank(one, "largest") for day, one in days.items() if day not in self._ends}
            best = [day for day in heapq.nlargest(largest, ranked, ranked.__getitem__) if ranked[day] >= least]
            days = {day: days[day] for day in (*best, *self._ends) if day in days}
        entries = self._entries(days, [one for day, one in self._blocks.items() if day not in opened])
        if largest and len(entries) > largest:
            entries = entries[np.sort(np.argpartition(_ranks(entries), -largest)[-largest:])]
        entries = entries[np.argsort(entries["time_s"], kind="stable")]
        for start in range(0, len(entries), 2000):
            numbers, is_own = entries["number"][start : start + 2000], entries["is_own"][start : start + 2000] > 0
            yield from catalog.listed_by_number(self._connection, numbers[~is_own].tolist(), numbers[is_own].tolist())

    def _read(self, spans: Iterable[Days]) -> dict[date, Summary]:
        found = (summaries.read(self._connection, self._subject, *span) for span in spans)
        return {day: one for days in found for day, one in days.items() if self._count(one)}

    def _count(self, summary: Summary) -> int:
        return sum(summary.facts["counts"][zone] for zone in self._zones)

    def _rank(self, summary: Summary, fact: str) -> float:
        ranks = (summary.facts[fact][zone] for zone in self._zones)
        return max((float(rank) for rank in ranks if rank is not None), default=-math.inf)

    def _entries(self, days: dict[date, Summary], blocks: Iterable[Summary]) -> NDArray[np.void]:
        of_days = summaries.entries(self._connection, self._subject, days)
        entries = _unpacked([*of_days, *(one.entries or b"" for one in blocks)])
        within = (entries["time_s"] >= self._span_s[0]) & (entries["time_s"] <= self._span_s[1])
        return entries[within & np.isin(entries["zone"], self._zones)]


def _block_of(day: date) -> Days:
    first = day - timedelta((day - date.min).days % DAYS_AT_ONCE)
    return first, first + timedelta(DAYS_AT_ONCE - 1)


def _unpacked(packed: Iterable[bytes]) -> NDArray[np.void]:
    return np.frombuffer(b"".join(packed), _ENTRY)


def _ranks(entries: NDArray[np.void]) -> NDArray[np.float64]:
    """The magnitude, and a trifle that orders equal ones as if by chance."""
    scattered = entries["number"].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    ranks: NDArray[np.float64] = entries["magnitude"] + scattered * (1e-5 / 2**64)
    return ranks
