"""The dv/v that changes every hour: of the last 24 hours, and of the open day."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from codawatch import times
from codawatch.store.columns import among, upsert_many
from codawatch.store.velocity.tables import dvv, lines, recent_dvv
from codawatch.store.velocity.values import Value

_KEPT_AS_FIRST = ("dvv_percent", "error_percent", "cc", "baseline_cc", "offset_error_percent")
_OF_THE_OPEN_DAY = ("day", "hours", "provisional", "reason", "flag", *_KEPT_AS_FIRST)


class Recent(NamedTuple):
    line_id: int
    hour: int
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    hours: int


def save_recent(connection: sa.Connection, *values: Recent) -> None:
    """Of two for the same line and hour, the later one stays."""
    upsert_many(connection, recent_dvv, list({(one.line_id, one.hour): one._asdict() for one in values}.values()))


def save_open_days(connection: sa.Connection, by_line: Mapping[int, Value]) -> None:
    """For reference-free series. While a day is open, what it was first published as moves with it."""
    now = times.now()
    rows = [
        {"line_id": line_id, "first_published_at": now}
        | {name: getattr(value, name) for name in _OF_THE_OPEN_DAY}
        | {f"first_{name}": getattr(value, name) for name in _KEPT_AS_FIRST}
        for line_id, value in by_line.items()
    ]
    upsert_many(connection, dvv, rows)


def read_recent(connection: sa.Connection, line_ids: Sequence[int], span: range | None = None) -> list[Recent]:
    query = sa.select(recent_dvv).where(among(connection, recent_dvv.c.line_id, line_ids))
    if span is not None:
        query = query.where(recent_dvv.c.hour >= span.start, recent_dvv.c.hour < span.stop)
    return list(map(Recent._make, connection.execute(query.order_by(recent_dvv.c.hour, recent_dvv.c.line_id)).all()))


def measured_of(
    connection: sa.Connection, line_ids: Collection[int], first: date, last: date, as_first_published: bool
) -> Sequence[Sequence[Any]]:
    """For some lines: the line's id, and then the fields of `values.Measured`."""
    numbers = (dvv.c["first_" * as_first_published + name] for name in _KEPT_AS_FIRST)
    query = sa.select(dvv.c.line_id, dvv.c.day, *numbers, dvv.c.provisional, dvv.c.hours, dvv.c.flag)
    return connection.execute(
        query.where(among(connection, dvv.c.line_id, line_ids), dvv.c.day.between(first, last))
    ).all()


def drop_recent(connection: sa.Connection, before: int) -> None:
    """Line by line, which the key can answer without reading every row."""
    each = recent_dvv.c.line_id.in_(sa.select(lines.c.id))
    connection.execute(recent_dvv.delete().where(each, recent_dvv.c.hour < before))
