"""The daily values of each line."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from codawatch.store.columns import upsert
from codawatch.store.tables import dvv, network_offsets


class Value(NamedTuple):
    day: date
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    hours: int
    provisional: bool
    reason: str | None = None
    series_count: int | None = None

    @property
    def decorrelation(self) -> float | None:
        return None if self.cc is None else round(1 - self.cc, 6)


_COLUMNS = [dvv.c[name] for name in Value._fields]


def save_values(connection: sa.Connection, line_id: int, values: Sequence[Value]) -> list[date]:
    """Write the values that differ from the stored ones, and return their days."""
    if not values:
        return []
    stored = set(read_values(connection, line_id, values[0].day, values[-1].day))
    changed = [value for value in values if value not in stored]
    upsert(connection, dvv, [value._asdict() | {"line_id": line_id} for value in changed])
    return [value.day for value in changed]


def read_values(
    connection: sa.Connection, line_id: int, first: date | None = None, last: date | None = None
) -> list[Value]:
    query = sa.select(*_COLUMNS).where(dvv.c.line_id == line_id, dvv.c.day.between(first or date.min, last or date.max))
    return list(map(Value._make, connection.execute(query.order_by(dvv.c.day))))


def values_by_day(
    connection: sa.Connection, line_ids: Sequence[int], first: date = date.min, last: date = date.max
) -> Iterator[tuple[date, dict[int, Value]]]:
    """The values of several lines, day after day. Memory holds some weeks, however long the history."""
    step = max(20_000 // max(len(line_ids), 1), 1)
    ends = [span for line_id in line_ids if (span := day_span(connection, line_id))]
    if not ends:
        return
    start, stop = (
        max(first, min(a for a, _ in ends)).toordinal(),
        min(last, max(b for _, b in ends)).toordinal(),
    )
    for ordinal in range(start, stop + 1, step):
        within = dvv.c.day.between(date.fromordinal(ordinal), date.fromordinal(min(ordinal + step - 1, stop)))
        days: dict[date, dict[int, Value]] = {}
        for row in connection.execute(sa.select(dvv.c.line_id, *_COLUMNS).where(dvv.c.line_id.in_(line_ids), within)):
            days.setdefault(row[1], {})[row[0]] = Value._make(row[1:])
        yield from sorted(days.items())


def day_span(connection: sa.Connection, line_id: int) -> tuple[date, date] | None:
    ends = (
        sa.select(end(dvv.c.day)).where(dvv.c.line_id == line_id).scalar_subquery()
        for end in (sa.func.min, sa.func.max)
    )
    first, last = connection.execute(sa.select(*ends)).one()
    return None if first is None else (first, last)


def latest_value(connection: sa.Connection, line_id: int) -> Value | None:
    query = sa.select(*_COLUMNS).where(dvv.c.line_id == line_id).order_by(dvv.c.day.desc()).limit(1)
    row = connection.execute(query).first()
    return None if row is None else Value._make(row)


def offsets_before(connection: sa.Connection, line_id: int, day: date) -> dict[str, float]:
    table = network_offsets
    query = sa.select(table.c.offsets).where(table.c.line_id == line_id, table.c.day < day)
    return connection.scalar(query.order_by(table.c.day.desc()).limit(1)) or {}


def save_offsets(connection: sa.Connection, line_id: int, offsets: dict[date, dict[str, float]]) -> None:
    rows = [{"line_id": line_id, "day": day, "offsets": value} for day, value in offsets.items()]
    upsert(connection, network_offsets, rows)


def count_values(connection: sa.Connection, line_ids: Sequence[int], first: date, last: date) -> int:
    within = (dvv.c.line_id.in_(line_ids), dvv.c.day.between(first, last))
    return connection.execute(sa.select(sa.func.count()).where(*within)).scalar_one()
