"""Daily counts of events, repeaters and new families."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from codawatch import times
from codawatch.config.recipes import Recipes
from codawatch.store import summaries
from codawatch.store.columns import upsert
from codawatch.store.earthquakes.records import IS_FINAL
from codawatch.store.earthquakes.streams import Stream, current_streams
from codawatch.store.earthquakes.tables import event_days, event_hours, events, families


@dataclass(frozen=True)
class EventDay:
    """`repeaters` includes orphans that later days adopted. `repeaters_then` and `new_families` use no later day."""

    day: date
    channel: str
    hours: float
    events: int
    repeaters: int
    new_families: int
    capped_hours: int
    repeaters_then: int
    low_frequency: int = 0
    high_frequency: int = 0


def daily_counts(connection: sa.Connection, recipes: Recipes, first: date, last: date) -> list[EventDay]:
    """One for each channel and day that was searched, sorted by channel and day."""
    return [day for one in current_streams(connection, recipes) for day in stream_counts(connection, one, first, last)]


def stream_counts(connection: sa.Connection, stream: Stream, first: date, last: date) -> list[EventDay]:
    query = sa.select(*list(event_days.c)[1:]).where(event_days.c.day.between(first, last), event_days.c.hours > 0)
    rows = connection.execute(query.where(event_days.c.stream == stream.number).order_by(event_days.c.day))
    return [EventDay(channel=stream.channel, **row._asdict()) for row in rows]


def recount(connection: sa.Connection, stream: int, times_ns: Iterable[int], low_frequency_below: float) -> set[date]:
    """Count the days of those times again, and return the days whose counts changed."""
    changed, numbers = set(), {time_ns // times.DAY_NS for time_ns in times_ns}
    noons_ns = (number * times.DAY_NS + 12 * times.HOUR_NS for number in numbers)
    summaries.forget(connection, [summaries.TRIGGERS], noons_ns, str(stream))
    for number in numbers:
        day = times.day_of(24 * number)
        row = {"stream": stream, "day": day} | _count(connection, stream, number, low_frequency_below)
        old = connection.execute(sa.select(event_days).filter_by(stream=stream, day=day)).first()
        if old is None or old._asdict() != row:
            upsert(connection, event_days, [row])
            changed.add(day)
    return changed


def new_on(start_ns: int, last_ns: int | sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
    """Whether a family was born on a day, and had not merged into an older one by its end."""
    apart = families.c.merged_ns.is_(None) | (families.c.merged_ns > last_ns)
    return families.c.born_ns.between(start_ns, last_ns) & apart


def _count(connection: sa.Connection, stream: int, day_number: int, low_below: float) -> dict[str, float]:
    start_ns, last_ns = day_number * times.DAY_NS, (day_number + 1) * times.DAY_NS - 1
    count, index = sa.func.count(), events.c.frequency_index
    found = sa.select(
        count.label("events"),
        sa.func.count(events.c.family).label("repeaters"),
        count.filter(events.c.joined_ns <= last_ns, families.c.born_ns <= last_ns).label("repeaters_then"),
        count.filter(index < low_below).label("low_frequency"),
        count.filter(index >= low_below).label("high_frequency"),
    ).select_from(events.outerjoin(families, families.c.family == events.c.family))
    found = found.where(events.c.stream == stream, IS_FINAL, events.c.time_ns.between(start_ns, last_ns))
    born = sa.select(count).where(families.c.stream == stream, new_on(start_ns, last_ns))
    searched = sa.select(sa.func.sum(event_hours.c.searched_s), count.filter(event_hours.c.capped)).where(
        event_hours.c.stream == stream, event_hours.c.hour.between(24 * day_number, 24 * day_number + 23)
    )
    searched_s, capped = connection.execute(searched).one()
    return connection.execute(found).one()._asdict() | {
        "hours": round((searched_s or 0) / 3600, 4),
        "new_families": connection.scalar(born) or 0,
        "capped_hours": capped,
    }


def was_searched(connection: sa.Connection, stream: Stream, first: date, last: date) -> bool:
    within = (event_days.c.stream == stream.number, event_days.c.day.between(first, last), event_days.c.hours > 0)
    return bool(connection.scalar(sa.select(sa.exists().where(*within))))
