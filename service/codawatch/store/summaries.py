"""Summaries of past days, so that a long period is read a row a day and not a row an earthquake.

They only save time. Whoever changes what a day's summary was made of forgets it in the same transaction, and a reader
works out the days that have none.
"""

import secrets
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any, NamedTuple, Protocol

import sqlalchemy as sa

from codawatch import times
from codawatch.store.columns import parts
from codawatch.store.database import Database
from codawatch.store.tables import day_summaries as table

CATALOG, CLASSES, TRIGGERS, FAMILIES = "catalog", "classes", "triggers", "families"
DAYS_AT_ONCE = 64

Days = tuple[date, date]  # both ends included

_DAY = timedelta(1)
_MOST_RUNS = 200
_CALENDAR = range(times.hours_of(date.min).start // 24, times.hours_of(date.max).stop // 24)
# An earthquake's triggers, and another catalogue's solution of it, may lie on the far side of midnight.
_MARGIN_NS = 120 * times.SECOND_NS
_OVERLAPS = table.c.until >= sa.bindparam("first"), table.c.day <= sa.bindparam("last")


class Summary(NamedTuple):
    facts: dict[str, Any]
    entries: bytes | None = None  # none if they have not been read


class Subject(Protocol):
    @property
    def key(self) -> tuple[str, str]:
        """Its kind, and all else that shapes its summaries."""

    def extent(self, connection: sa.Connection, first: date, last: date) -> Days | None:
        """The first and the last of these days that have anything."""

    def summarise(self, connection: sa.Connection, first: date, last: date) -> dict[date, Summary]: ...


def read(connection: sa.Connection, subject: Subject, first: date, last: date) -> dict[date, Summary]:
    """The days that have anything, in order."""
    rows = _stored(connection, subject, first, last, table.c.facts)
    found = {day: Summary(facts) for day, _, facts in rows if facts and day >= first}
    for days in _unsummarised(connection, subject, rows, first, last):
        found |= subject.summarise(connection, *days)
    return dict(sorted(found.items()))


def inside(
    connection: sa.Connection, subject: Subject, first: date, last: date
) -> tuple[dict[date, Summary], list[Days]]:
    """The stored summaries that touch neither end of the period, with their entries; and the days that they leave."""
    rows = _stored(connection, subject, first, last, table.c.facts, table.c.entries)
    rows = [row for row in rows if first < row.day and row.until < last]
    return {day: Summary(facts, packed) for day, _, facts, packed in rows if facts}, list(_gaps(rows, first, last))


def entries(connection: sa.Connection, subject: Subject, days: dict[date, Summary]) -> Iterator[bytes]:
    """Of some days that `read` gave, in their order."""
    listed = list(days)
    for part in (listed[start : start + 200] for start in range(0, len(listed), 200)):
        unread = table.c.day.in_([day for day in part if days[day].entries is None])
        query = sa.select(table.c.day, table.c.entries).where(*_of(subject), unread, table.c.facts.is_not(None))
        stored = {row.day: row.entries for row in connection.execute(query.execution_options(binary=True))}
        for day in part:
            if (found := stored.get(day, days[day].entries)) is None:  # forgotten in the meantime
                found = subject.summarise(connection, day, day).get(day, Summary({})).entries
            yield found or b""


def by_recipe(connection: sa.Connection, kind: str, recipes: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The facts of subjects that have one summary for all their days."""
    query = sa.select(table.c.recipe, table.c.facts).where(table.c.kind == kind, table.c.facts.is_not(None))
    rows = (row for part in parts(recipes) for row in connection.execute(query.where(table.c.recipe.in_(part))))
    return {row.recipe: row.facts for row in rows}


def fill(database: Database, subjects: Sequence[Subject]) -> Iterator[None]:
    """Summarise all but each subject's newest day. It yields after each step, and holds the lock only to store."""
    has_filled = False
    for subject in subjects:
        with database.read() as connection:
            if (extent := subject.extent(connection, date.min, date.max)) is None or extent[0] == extent[1]:
                continue
            first, last = extent[0], extent[1] - _DAY
            gaps = list(_gaps(_stored(connection, subject, first, last), first, last))
        for start, end in gaps:
            while start <= end:
                start, has_filled = _fill_some(database, subject, start, end) + _DAY, True
                yield
    if has_filled:
        with database.write() as connection:
            others = sa.not_(sa.or_(*(sa.and_(*_of(subject)) for subject in subjects)))
            connection.execute(table.delete().where(table.c.kind.in_({one.key[0] for one in subjects}), others))


def forget(connection: sa.Connection, kinds: Collection[str], times_ns: Iterable[int], recipe: str = "") -> None:
    """Something has changed at those times. Whatever it is, it may be a member of a family that was then alive."""
    forget_days(connection, kinds, days_around(times_ns), recipe)


def days_around(times_ns: Iterable[int]) -> list[Days]:
    """What a change at those times outdates. Many runs of days become one, which is quicker to forget."""
    numbers = {(at + step) // times.DAY_NS for at in times_ns for step in (-_MARGIN_NS, _MARGIN_NS)}
    days = [times.day_of(24 * number) for number in sorted(numbers) if number in _CALENDAR]
    runs = list(_runs(days)) if days else []
    return runs if len(runs) <= _MOST_RUNS else [(days[0], days[-1])]


def forget_days(connection: sa.Connection, kinds: Collection[str], runs: Sequence[Days], recipe: str = "") -> None:
    if runs:
        delete = table.delete().where(table.c.kind == sa.bindparam("of"), *_OVERLAPS)
        delete = delete.where((table.c.recipe == recipe) | (table.c.kind == FAMILIES)) if recipe else delete
        spans = [{"first": start, "last": end} for start, end in runs]
        connection.execute(delete, [span | {"of": kind} for kind in (*kinds, FAMILIES) for span in spans])


@contextmanager
def making(
    database: Database, key: tuple[str, str], first: date, last: date
) -> Iterator[tuple[sa.Connection, dict[date, Summary]]]:
    """Stores what is put in the dictionary, unless one of the days was forgotten in the meantime.

    A row without facts holds their place, so the work needs no lock.
    """
    row = {"kind": key[0], "recipe": key[1], "day": first, "until": last, "entries": secrets.token_bytes(8)}
    with database.write() as connection:
        delete = table.delete().filter_by(kind=key[0], recipe=key[1]).where(*_OVERLAPS)
        connection.execute(delete, {"first": first, "last": last})
        connection.execute(table.insert(), row)
    found = {first: Summary({})}
    with database.read() as connection:
        yield connection, found
    days = sorted(found)
    spans = zip(days, [*(day - _DAY for day in days[1:]), last], strict=True)
    rows = [row | {"day": day, "until": end} | found[day]._asdict() for day, end in spans]
    with database.write() as connection:
        if connection.execute(table.delete().filter_by(**row)).rowcount:
            connection.execute(table.insert(), rows)


def _fill_some(database: Database, subject: Subject, first: date, last: date) -> date:
    """Returns the last day that it covered."""
    with database.read() as connection:
        if extent := subject.extent(connection, first, last):
            last = _end_of_step(extent[0], last)
    with making(database, subject.key, first, last) as (connection, made):
        made |= subject.summarise(connection, first, last)
    return last


def _of(subject: Subject) -> tuple[sa.ColumnElement[bool], ...]:
    return table.c.kind == subject.key[0], table.c.recipe == subject.key[1]


def _stored(connection: sa.Connection, subject: Subject, first: date, last: date, *more: Any) -> Sequence[Any]:
    query = sa.select(table.c.day, table.c.until, *more).where(*_of(subject), table.c.facts.is_not(None))
    # Only the last row that starts before the period can reach into it.
    before = sa.select(sa.func.max(table.c.day)).where(*_of(subject), table.c.day <= first).correlate(None)
    within = table.c.day.between(sa.func.coalesce(before.scalar_subquery(), first), last)
    query = query.where(within).order_by(table.c.day).execution_options(binary=True)
    return [row for row in connection.execute(query) if row[1] >= first]


def _gaps(rows: Iterable[Any], first: date, last: date) -> Iterator[Days]:
    for day, until, *_ in rows:
        if day > first:
            yield first, day - _DAY
        first = until + _DAY
    if first <= last:
        yield first, last


def _unsummarised(
    connection: sa.Connection, subject: Subject, rows: Iterable[Any], first: date, last: date
) -> Iterator[Days]:
    """In steps, which bounds the memory."""
    for start, end in _gaps(rows, first, last):
        while extent := subject.extent(connection, start, end):
            yield extent[0], (stop := _end_of_step(*extent))
            if stop == extent[1]:
                break
            start = stop + _DAY


def _end_of_step(first: date, last: date) -> date:
    return first + timedelta(min((last - first).days, DAYS_AT_ONCE - 1))


def _runs(days: Sequence[date]) -> Iterator[Days]:
    start = days[0]
    for day, following in zip(days, [*days[1:], None], strict=True):
        if following is None or following - day > _DAY:
            yield start, day
            start = following or day
