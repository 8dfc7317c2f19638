"""The curves that rules look at."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast, overload

import numpy as np

from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.store.shelf import NO_SHELF, Shelf

_T = TypeVar("_T")


class Memo:
    """Costly answers, kept for as long as what they are about."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}

    def __call__(self, key: Hashable, find: Callable[[], _T]) -> _T:
        if key not in self._known:
            self._known[key] = find()
        return cast(_T, self._known[key])


class Point(NamedTuple):
    day: date
    value: float
    error: float | None = None
    provisional: bool = False


@dataclass(frozen=True, eq=False)
class Points(Sequence[Point]):
    """As arrays, since most of a network's points are never looked at singly. An error is NaN where none is stated."""

    days: Integers
    values: Floats
    errors: Floats
    provisional: Flags

    def __len__(self) -> int:
        return len(self.days)

    @overload
    def __getitem__(self, at: int) -> Point: ...
    @overload
    def __getitem__(self, at: slice) -> "Points": ...
    def __getitem__(self, at: int | slice) -> "Point | Points":
        if isinstance(at, slice):  # a view would keep the whole history in memory
            return Points(*(part[at].copy() for part in vars(self).values()))
        day, error = date.fromordinal(self.days[at]), float(self.errors[at])
        return Point(day, float(self.values[at]), None if math.isnan(error) else error, bool(self.provisional[at]))


@dataclass(frozen=True)
class Curve:
    """One value a day, in order. A curve that combines series can hand over its `members` for some days."""

    name: str
    band: str
    points: Sequence[Point]
    stations: frozenset[str] = frozenset()
    members: Callable[[date, date], Iterable["Curve"]] | None = None
    # The stations past the threshold on each day, where the curve itself knows them.
    witnesses: Mapping[date, list[str]] | None = None
    # The days on which the rule's second condition is met, if it has one.
    backed: frozenset[date] | None = None
    lacking: int = 0  # days of history before it can have a point
    # The part of each day's error that it shares with all days since a break in the coda.
    offsets: Mapping[date, float] = field(default_factory=dict)
    # For a ratio: what it was divided by on each day.
    divisors: Mapping[date, float] = field(default_factory=dict)
    shelf: Shelf = NO_SHELF  # for what its closed days have taught

    @cached_property
    def memo(self) -> Memo:
        """Several rules, their standing and the diagnosis ask the same of a curve."""
        return Memo()

    @cached_property
    def arrays(self) -> Points:
        if isinstance(self.points, Points):
            return self.points
        days, values, errors, provisional = zip(*self.points, strict=True) if self.points else [()] * 4
        ordinals = np.array([day.toordinal() for day in days], int)
        return Points(ordinals, np.array(values, float), np.array(errors, float), np.array(provisional, bool))

    @cached_property
    def days(self) -> Integers:
        return self.arrays.days

    @cached_property
    def values(self) -> Floats:
        return self.arrays.values

    @cached_property
    def offset_errors(self) -> Floats:
        if not self.offsets:
            return np.zeros(len(self.points))
        return np.array([self.offsets.get(day, 0.0) for day in map(date.fromordinal, self.days.tolist())])

    @cached_property
    def daily_errors(self) -> Floats:
        """Without the shared part; 0 where none is stated."""
        daily: Floats = np.sqrt(np.fmax(self.arrays.errors**2 - self.offset_errors**2, 0))
        return daily

    def shifted(self, by: float | None) -> "Curve":
        return replace(self, points=[one._replace(value=one.value + by) for one in self.points]) if by else self

    def position(self, day: date) -> int:
        """Of the first point on or after `day`."""
        return int(np.searchsorted(self.days, day.toordinal()))

    def change(self, day: date, earliest: int = 28, latest: int = 8) -> float | None:
        """The value of `day` less the median of some days before it; in a young curve, of all before it."""
        position, back = self.position(day), day.toordinal() - self.days
        if position in (0, len(self.points)) or back[position]:
            return None
        usual = self.values[(back <= earliest) & (back >= latest)]
        return float(
            self.values[position]
            - np.median(usual if len(usual) else self.values[max(position - earliest, 0) : position])
        )
