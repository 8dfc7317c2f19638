"""Which hours and days are due, which are done, and why any was skipped."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from codawatch import times
from codawatch.store.columns import upsert
from codawatch.store.correlation.tables import due_days, due_hours, due_searches, hourly_correlations, hours

_KEPT, _SPAN = hourly_correlations.c, (sa.bindparam("first", type_=sa.Integer), sa.bindparam("last", type_=sa.Integer))
_STAMPS = (
    sa.select(_KEPT.hour, hours.c.done_at, hours.c.fingerprint)
    .outerjoin(hours, (hours.c.recipe == _KEPT.recipe) & (hours.c.hour == _KEPT.hour) & hours.c.hour.between(*_SPAN))
    .where(_KEPT.recipe == sa.bindparam("recipe"), _KEPT.hour.between(*_SPAN))
    .distinct()
    .order_by(_KEPT.hour)
)
_CLEAR_SEARCH = due_searches.delete().filter_by(search=sa.bindparam("search"), hour=sa.bindparam("hour"))


@dataclass(frozen=True)
class Steps:
    """What a day can be due for. The daemon and a backfill keep their own marks, so neither does the other's work."""

    stack: str
    clock: str
    alert: str


LIVE = Steps("stack", "clock", "announce")
# For hours that the daemon does again under changed settings. Their days are stacked when all have been done.
REDO = Steps("stack later", LIVE.clock, LIVE.alert)
BACKFILL = Steps("backfill stack", "backfill clock", "record")


@dataclass(frozen=True)
class HourReport:
    hour: int
    fingerprint: str
    series_count: int
    channels: dict[str, dict[str, Any]]
    skips: list[list[str]]
    done_at: datetime


def mark_hours_due(connection: sa.Connection, due: Iterable[int]) -> None:
    upsert(connection, due_hours, [{"hour": hour} for hour in sorted(set(due))])


def hours_due(connection: sa.Connection) -> list[int]:
    return list(connection.scalars(sa.select(due_hours.c.hour).order_by(due_hours.c.hour)))


def clear_hours_due(connection: sa.Connection, done: Iterable[int]) -> None:
    connection.execute(due_hours.delete().where(due_hours.c.hour.in_(list(done))))


def mark_search_due(connection: sa.Connection, search: str, hour: int) -> None:
    upsert(connection, due_searches, [{"search": search, "hour": hour}])


def searches_due(connection: sa.Connection, search: str | None = None) -> list[int]:
    query = sa.select(due_searches.c.hour).order_by(due_searches.c.hour)
    return list(connection.scalars(query if search is None else query.filter_by(search=search)))


def clear_search_due(connection: sa.Connection, search: str, hour: int) -> None:
    connection.execute(_CLEAR_SEARCH, {"search": search, "hour": hour})


def mark_day_due(connection: sa.Connection, recipe: str, day: date, *steps: str) -> None:
    upsert(connection, due_days, [{"recipe": recipe, "day": day, "step": step} for step in steps])


def mark_days_due(connection: sa.Connection, recipe: str, days: Iterable[date], step: str) -> None:
    upsert(connection, due_days, [{"recipe": recipe, "day": day, "step": step} for day in sorted(days)])


def days_due(connection: sa.Connection, recipe: str | None, step: str) -> list[date]:
    query = sa.select(due_days.c.day).where(due_days.c.step == step).order_by(due_days.c.day)
    return list(connection.scalars(query.where(due_days.c.recipe == recipe) if recipe else query))


def clear_days_due(connection: sa.Connection, recipe: str, step: str, done: Iterable[date]) -> None:
    which = (due_days.c.recipe == recipe, due_days.c.step == step, due_days.c.day == sa.bindparam("done"))
    if rows := [{"done": day} for day in done]:
        connection.execute(due_days.delete().where(*which), rows)


def save_report(connection: sa.Connection, recipe: str, report: HourReport) -> None:
    upsert(connection, hours, [vars(report) | {"recipe": recipe}])


def replace_skips(connection: sa.Connection, recipe: str, hour: int, skips: list[list[str]]) -> None:
    connection.execute(hours.update().where(hours.c.recipe == recipe, hours.c.hour == hour).values(skips=skips))


def fingerprints(connection: sa.Connection, recipe: str, span: range) -> dict[int, tuple[str, int]]:
    """The fingerprint and the number of series of each hour that is done."""
    query = sa.select(hours.c.hour, hours.c.fingerprint, hours.c.series_count).where(*_within(recipe, span))
    return {hour: (fingerprint, count) for hour, fingerprint, count in connection.execute(query)}


def stamps(connection: sa.Connection, recipe: str, span: range) -> dict[int, Hashable]:
    """For each hour that has correlations, in order, something that changes whenever they do."""
    rows = connection.execute(_STAMPS, {"recipe": recipe, "first": span.start, "last": span.stop - 1}).all()
    return {hour: (done_at, fingerprint) for hour, done_at, fingerprint in rows}


def reports(connection: sa.Connection, recipe: str, span: range) -> list[HourReport]:
    query = sa.select(*list(hours.c)[1:]).where(*_within(recipe, span)).order_by(hours.c.hour)
    return [HourReport(*row) for row in connection.execute(query)]


def newest_hour(connection: sa.Connection, recipe: str, correlated: bool = True) -> int | None:
    """How far the data has come."""
    query = sa.select(hours.c.hour).where(hours.c.recipe == recipe)
    if correlated:
        query = query.where(hours.c.series_count > 0)
    newest: int | None = connection.scalar(query.order_by(hours.c.hour.desc()).limit(1))
    return newest


def newest_of_any_recipe(connection: sa.Connection) -> int | None:
    newest: int | None = connection.scalar(sa.select(sa.func.max(hours.c.hour)))
    return newest


def open_day(connection: sa.Connection, recipe: str) -> date | None:
    """The day that the data has entered but not finished."""
    newest = newest_hour(connection, recipe)
    return None if newest is None or newest % 24 == 23 else times.day_of(newest)


def _within(recipe: str, span: range) -> tuple[sa.ColumnElement[bool], ...]:
    return hours.c.recipe == recipe, hours.c.hour >= span.start, hours.c.hour < span.stop


def done_span(connection: sa.Connection, recipe: str) -> range:
    first = connection.scalar(sa.select(sa.func.min(hours.c.hour)).where(hours.c.recipe == recipe))
    last = newest_hour(connection, recipe, correlated=False)
    return range(0) if first is None or last is None else range(first, last + 1)
