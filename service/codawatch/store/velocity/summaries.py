"""Many lines at once, in a few statements: thirty stations have thousands of lines."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from codawatch.store.columns import among
from codawatch.store.velocity.tables import dvv, lines

# Rows lie on disk day by day. The pages of a year of one line would push the next line's out of SQLite's cache.
_DAYS_AT_ONCE = 92


class Point(NamedTuple):
    day: date
    dvv_percent: float | None
    error_percent: float | None
    offset_error_percent: float | None
    provisional: bool
    reason: str | None
    flag: str | None


def day_spans(
    connection: sa.Connection, line_ids: Collection[int], since: date = date.min
) -> dict[int, tuple[date, date]]:
    """The first and last day of each line that has any, from `since` on."""
    ends = (
        sa.select(end(dvv.c.day)).where(dvv.c.line_id == lines.c.id, dvv.c.day >= since).scalar_subquery()
        for end in (sa.func.min, sa.func.max)
    )
    rows = connection.execute(sa.select(lines.c.id, *ends).where(among(connection, lines.c.id, line_ids))).all()
    return {key: (first, last) for key, first, last in rows if first}


def qualities(
    connection: sa.Connection, line_ids: Collection[int], first: date, last: date
) -> dict[int, tuple[int, float | None]]:
    """The days that have dv/v, and the mean CC, of each line that has any day in the period."""
    counts = sa.func.count(dvv.c.dvv_percent), sa.func.count(dvv.c.cc), sa.func.sum(dvv.c.cc)
    query = sa.select(dvv.c.line_id, *counts).where(among(connection, dvv.c.line_id, line_ids)).group_by(dvv.c.line_id)
    sums: dict[int, tuple[int, int, float]] = {}
    for start in range(first.toordinal(), last.toordinal() + 1, _DAYS_AT_ONCE):
        span = date.fromordinal(start), date.fromordinal(min(start + _DAYS_AT_ONCE - 1, last.toordinal()))
        for key, days, ccs, total in connection.execute(query.where(dvv.c.day.between(*span))).all():
            before = sums.get(key, (0, 0, 0.0))
            sums[key] = before[0] + days, before[1] + ccs, before[2] + (total or 0)
    return {key: (days, total / ccs if ccs else None) for key, (days, ccs, total) in sums.items()}


def last_measured_days(connection: sa.Connection, line_ids: Collection[int], until: date) -> dict[int, date]:
    """The newest day with dv/v of each line that has one."""
    measured = (dvv.c.line_id == lines.c.id, dvv.c.day <= until, dvv.c.dvv_percent.is_not(None))
    newest = sa.select(dvv.c.day).where(*measured).order_by(dvv.c.day.desc()).limit(1).scalar_subquery()
    return {
        key: day
        for key, day in connection.execute(sa.select(lines.c.id, newest).where(among(connection, lines.c.id, line_ids)))
        if day
    }


def points(connection: sa.Connection, line_ids: Collection[int], first: date, last: date) -> dict[int, list[Point]]:
    """Oldest first."""
    query = sa.select(dvv.c.line_id, *(dvv.c[name] for name in Point._fields)).order_by(dvv.c.line_id, dvv.c.day)
    found = defaultdict(list)
    for row in connection.execute(
        query.where(among(connection, dvv.c.line_id, line_ids), dvv.c.day.between(first, last))
    ).all():
        found[row[0]].append(Point._make(row[1:]))
    return found
