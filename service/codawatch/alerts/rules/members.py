"""Rules ask every hour for months of all series and years of the network, though only the open day has changed."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection

from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.flags import UNKNOWN_OFFSET, split
from codawatch.store.shelf import NO_SHELF, Shelf
from codawatch.store.velocity import recent, values
from codawatch.store.velocity.lines import Line, past_of_combined

# The layers of a table. Where a line has no row for a day, all are NaN.
DVV, ERROR, CC, BASELINE_CC, OFFSET_ERROR, IS_OPEN, HOURS, HAS_UNKNOWN_OFFSET = _LAYERS = range(8)
_LINES_AT_ONCE = 320
_MOST_DAYS = 400


@dataclass(frozen=True)
class _Table:
    first: int
    pasts: dict[int, Hashable]  # by line, in the order of the rows
    numbers: Floats  # (line, layer, day)

    @property
    def last(self) -> int:
        return self.first + int(self.numbers.shape[2]) - 1


@dataclass(frozen=True)
class Members:
    """`past_of` gives something that stays the same for as long as a line's closed days do, or else None."""

    shelf: Shelf = NO_SHELF
    past_of: Callable[[Line], Hashable] = lambda _: None

    def read(
        self, connection: Connection, lines: Sequence[Line], first: date, last: date, as_first_published: bool
    ) -> Iterator[tuple[Sequence[Line], Floats]]:
        """Some lines at a time, and their numbers as (line, layer, day)."""
        count = max(_LINES_AT_ONCE * _MOST_DAYS // max((last - first).days, _MOST_DAYS), 1)
        for start in range(0, len(lines), count):
            some = lines[start : start + count]
            table = self._table(connection, some, first.toordinal(), last.toordinal(), as_first_published)
            yield some, table.numbers[:, :, first.toordinal() - table.first : last.toordinal() - table.first + 1]

    def combined(
        self, connection: Connection, line: Line, first: date, last: date, as_first_published: bool
    ) -> tuple[Integers, Floats]:
        """`read_layers` of the network or a group."""
        if self.shelf is NO_SHELF or last < date.max:
            return read_layers(connection, line, first, last, as_first_published)
        key, past = ("combined", line.id, first, as_first_published), past_of_combined(connection, line)
        was, days, numbers = self.shelf.get(key) or (None, *as_layers(()))
        closed = int(np.append(numbers[IS_OPEN] == 1, True).argmax()) if was == past else 0
        since = date.fromordinal(days[closed - 1] + 1) if closed else first
        new_days, new = read_layers(connection, line, since, last, as_first_published)
        days, numbers = np.append(days[:closed], new_days), np.hstack([numbers[:, :closed], new])
        if not closed:
            self.shelf.put(key, (past, days, numbers))
        return days, numbers

    def _table(self, connection: Connection, lines: Sequence[Line], first: int, last: int, as_first: bool) -> _Table:
        pasts, key = {line.id: self.past_of(line) for line in lines}, ("members", lines[0].id, len(lines))
        kept: _Table | None = self.shelf.get(key)
        if kept and list(kept.pasts) == list(pasts) and kept.first <= first and last <= kept.last:
            table = _Table(kept.first, pasts, kept.numbers)
            same = {one for one, past in pasts.items() if past is not None and past == kept.pasts[one]}
            # The open day is no earlier than the last that these had. Imported days of other lines may be later.
            days = np.isfinite(kept.numbers[[one in same for one in pasts], IS_OPEN]).any(axis=0)
            _fill(connection, table, same, table.first + int(np.flatnonzero(days).max(initial=0)), as_first)
        else:
            if kept and max(last, kept.last) - min(first, kept.first) <= _MOST_DAYS:
                first, last = min(first, kept.first), max(last, kept.last)
            table, same = _Table(first, pasts, np.empty((len(lines), len(_LAYERS), last - first + 1))), set()
        _fill(connection, table, pasts.keys() - same, table.first, as_first)
        if table.last - table.first <= _MOST_DAYS and any(pasts[one] is not None for one in pasts.keys() - same):
            self.shelf.put(key, table)
        return table


def _fill(connection: Connection, table: _Table, ids: set[int], first: int, as_first_published: bool) -> None:
    if not ids:
        return
    places = {key: place for place, key in enumerate(table.pasts)}
    table.numbers[[places[key] for key in ids], :, first - table.first :] = np.nan
    if rows := recent.measured_of(
        connection, ids, date.fromordinal(first), date.fromordinal(table.last), as_first_published
    ):
        keys, *columns = zip(*rows, strict=True)
        days, numbers = as_layers(columns)
        table.numbers[[places[key] for key in keys], :, days - table.first] = numbers.T


def read_layers(
    connection: Connection, line: Line, first: date, last: date, as_first_published: bool
) -> tuple[Integers, Floats]:
    return as_layers(
        list(zip(*values.read_measured(connection, line.id, first, last, as_first_published), strict=True))
    )


def as_layers(columns: Sequence[Sequence[Any]]) -> tuple[Integers, Floats]:
    """The days, and the numbers as (layer, day), from the fields of `Measured`."""
    days, *numbers, flags = columns or [()] * (len(_LAYERS) + 1)
    is_unknown = {flag: UNKNOWN_OFFSET in split(flag) for flag in set(flags)}
    layers = np.array([*numbers, [is_unknown[flag] for flag in flags]], float)
    return np.fromiter(map(date.toordinal, days), int), layers
