"""The daily values of each line."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from operator import attrgetter
from typing import Any, NamedTuple

import sqlalchemy as sa

from codawatch import times
from codawatch.store.columns import among, upsert
from codawatch.store.velocity.summaries import day_spans
from codawatch.store.velocity.tables import dvv, network_offsets


class Value(NamedTuple):
    day: date
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    hours: int
    provisional: bool
    reason: str | None = None
    series_count: int | None = None
    flag: str | None = None
    long_term_percent: float | None = None
    clock_error_s: float | None = None
    mean_percent: float | None = None
    median_percent: float | None = None
    lower_quartile_percent: float | None = None
    upper_quartile_percent: float | None = None
    first_dvv_percent: float | None = None
    first_error_percent: float | None = None
    first_cc: float | None = None
    first_published_at: datetime | None = None
    baseline_cc: float | None = None
    # The part of `error_percent` that a segment's days share. It drops out of a difference between two of them.
    offset_error_percent: float | None = None
    first_baseline_cc: float | None = None
    first_offset_error_percent: float | None = None

    @property
    def decorrelation(self) -> float | None:
        return None if self.cc is None else round(1 - self.cc, 6)

    @property
    def baseline_decorrelation(self) -> float | None:
        return None if self.baseline_cc is None else round(1 - self.baseline_cc, 6)


class Measured(NamedTuple):
    """What rules judge of a day. The flag is always the latest revision's."""

    day: date
    dvv_percent: float | None
    error_percent: float | None
    cc: float | None
    baseline_cc: float | None
    offset_error_percent: float | None
    provisional: bool
    hours: int
    flag: str | None


_COLUMNS = [dvv.c[name] for name in Value._fields]
_WITHIN = (dvv.c.line_id == sa.bindparam("key"), dvv.c.day.between(sa.bindparam("first"), sa.bindparam("last")))
_VALUES = sa.select(*_COLUMNS).where(*_WITHIN).order_by(dvv.c.day)
_FLAGS = sa.select(dvv.c.day, dvv.c.flag).where(*_WITHIN, dvv.c.flag.is_not(None))
_KEPT_AS_FIRST = ("dvv_percent", "error_percent", "cc", "baseline_cc", "offset_error_percent")
_MEASURED = [
    sa.select(*(dvv.c[prefix + name if name in _KEPT_AS_FIRST else name] for name in Measured._fields))
    .where(*_WITHIN)
    .order_by(dvv.c.day)
    .execution_options(binary=True)
    for prefix in ("", "first_")
]
_FIRST = [name for name in Value._fields if name.startswith("first_")]
_revised = attrgetter(*(name for name in Value._fields if name not in _FIRST))


def save_values(connection: sa.Connection, line_id: int, values: Sequence[Value]) -> list[date]:
    """Write the values that differ from the stored ones, and return their days.

    What stood when a day closed, or else its first measurement, is kept beside all later revisions.
    """
    if not values:
        return []
    stored = {value.day: value for value in read_values(connection, line_id, values[0].day, values[-1].day)}
    changed, now = [], times.now()
    for value in values:
        old = stored.get(value.day)
        if old is not None and _revised(old) == _revised(value):
            continue
        if old is None or old.provisional or old.first_dvv_percent is None:
            first: dict[str, Any] = {f"first_{name}": getattr(value, name) for name in _KEPT_AS_FIRST}
            first["first_published_at"] = now
        else:
            first = {name: getattr(old, name) for name in _FIRST}
        changed.append(value._replace(**first))
    upsert(connection, dvv, [value._asdict() | {"line_id": line_id} for value in changed])
    return [value.day for value in changed]


def withdraw_values(connection: sa.Connection, line_id: int, reason: str) -> list[date]:
    """A line that can no longer be measured keeps its days, and what was first published for them."""
    old = read_values(connection, line_id)
    return save_values(connection, line_id, [Value(v.day, None, None, None, v.hours, False, reason) for v in old])


def read_values(
    connection: sa.Connection, line_id: int, first: date | None = None, last: date | None = None
) -> list[Value]:
    within = {"key": line_id, "first": first or date.min, "last": last or date.max}
    return list(map(Value._make, connection.execute(_VALUES, within).all()))


def read_points(
    connection: sa.Connection, line_id: int, first: date, last: date, as_first_published: bool = False
) -> list[tuple[date, float | None, float | None, float | None, bool]]:
    """The day, dv/v, error, CC and provisional mark, and nothing else."""
    found = read_measured(connection, line_id, first, last, as_first_published)
    return [(one.day, one.dvv_percent, one.error_percent, one.cc, one.provisional) for one in found]


def read_measured(
    connection: sa.Connection, line_id: int, first: date, last: date, as_first_published: bool = False
) -> list[Measured]:
    rows = connection.execute(_MEASURED[as_first_published], {"key": line_id, "first": first, "last": last})
    return list(map(Measured._make, rows.all()))


def read_flags(connection: sa.Connection, line_id: int, first: date = date.min) -> dict[date, str]:
    return {row.day: row.flag for row in connection.execute(_FLAGS, {"key": line_id, "first": first, "last": date.max})}


def values_by_day(
    connection: sa.Connection, line_ids: Sequence[int], first: date = date.min, last: date = date.max
) -> Iterator[tuple[date, dict[int, Value]]]:
    """The values of several lines, day after day. Memory holds some weeks, however long the history."""
    step = max(20_000 // max(len(line_ids), 1), 1)
    if not (ends := day_spans(connection, line_ids, first).values()):
        return
    start, stop = min(a for a, _ in ends).toordinal(), min(last, max(b for _, b in ends)).toordinal()
    for ordinal in range(start, stop + 1, step):
        within = dvv.c.day.between(date.fromordinal(ordinal), date.fromordinal(min(ordinal + step - 1, stop)))
        days: dict[date, dict[int, Value]] = {}
        for row in connection.execute(
            sa.select(dvv.c.line_id, *_COLUMNS).where(among(connection, dvv.c.line_id, line_ids), within)
        ).all():
            days.setdefault(row[1], {})[row[0]] = Value._make(row[1:])
        yield from sorted(days.items())


def day_span(connection: sa.Connection, line_id: int) -> tuple[date, date] | None:
    return day_spans(connection, [line_id]).get(line_id)


def latest_value(connection: sa.Connection, line_id: int) -> Value | None:
    query = sa.select(*_COLUMNS).where(dvv.c.line_id == line_id).order_by(dvv.c.day.desc()).limit(1)
    row = connection.execute(query).first()
    return None if row is None else Value._make(row)


def latest_with_mean(connection: sa.Connection, line_id: int, before: date, count: int) -> list[Value]:
    """The last closed days of a combined line that have both a dv/v and a mean."""
    known = (~dvv.c.provisional, dvv.c.dvv_percent.is_not(None), dvv.c.mean_percent.is_not(None))
    query = sa.select(*_COLUMNS).where(dvv.c.line_id == line_id, dvv.c.day < before, *known)
    return list(map(Value._make, connection.execute(query.order_by(dvv.c.day.desc()).limit(count))))[::-1]


def offsets_before(connection: sa.Connection, line_id: int, day: date) -> dict[str, float]:
    table = network_offsets
    query = sa.select(table.c.offsets).where(table.c.line_id == line_id, table.c.day < day)
    return connection.scalar(query.order_by(table.c.day.desc()).limit(1)) or {}


def save_offsets(connection: sa.Connection, line_id: int, offsets: dict[date, dict[str, float]]) -> None:
    rows = [{"line_id": line_id, "day": day, "offsets": value} for day, value in offsets.items()]
    upsert(connection, network_offsets, rows)


def count_values(connection: sa.Connection, line_ids: Sequence[int], first: date, last: date) -> int:
    within = (among(connection, dvv.c.line_id, line_ids), dvv.c.day.between(first, last))
    return connection.execute(sa.select(sa.func.count()).where(*within)).scalar_one()


def quality(connection: sa.Connection, line_id: int, first: date, last: date) -> tuple[int, float | None]:
    """The days that have dv/v, and the mean CC."""
    query = sa.select(sa.func.count(dvv.c.dvv_percent), sa.func.avg(dvv.c.cc))
    days, mean_cc = connection.execute(query.where(dvv.c.line_id == line_id, dvv.c.day.between(first, last))).one()
    return days, mean_cc


def dvv_history(
    connection: sa.Connection, line_id: int, first: date = date.min, most: int | None = None, last: date = date.max
) -> list[tuple[date, float]]:
    """The day and dv/v of each closed day that has one, from `first` on."""
    known = (
        dvv.c.line_id == line_id,
        dvv.c.dvv_percent.is_not(None),
        ~dvv.c.provisional,
        dvv.c.day.between(first, last),
    )
    query = sa.select(dvv.c.day, dvv.c.dvv_percent).where(*known).order_by(dvv.c.day).limit(most)
    return [(day, value) for day, value in connection.execute(query).all()]
