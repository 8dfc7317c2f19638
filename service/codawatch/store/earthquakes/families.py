"""The state that families grow from, and how it is advanced and wound back."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch import times
from codawatch.identity import IDS_A_STREAM
from codawatch.store.columns import number, parts, upsert
from codawatch.store.earthquakes import mergers
from codawatch.store.earthquakes.mergers import StoredMerger
from codawatch.store.earthquakes.records import WITH_WAVEFORMS, AnyRow, Query, update_events, waveform
from codawatch.store.earthquakes.tables import (
    event_queue,
    event_streams,
    event_waveforms,
    events,
    families,
    family_cores,
)

# The size under which a dissolved family's core is kept, to know the family again.
DISSOLVED = 0
_RELEASED = dict.fromkeys(
    ("family", "first_family", "cc", "shift_s", "joined_ns", "reference_ns", "dvv_percent", "error_percent", "coda_cc")
)


class StoredEvent(NamedTuple):
    time_ns: int
    waveform: NDArray[np.floating[Any]]
    shift_s: float
    former_family: int | None


class StoredCore(NamedTuple):
    family: int
    size: int
    since_ns: int
    shift_s: float
    waveform: NDArray[np.floating[Any]]


def first_ungrouped_ns(connection: sa.Connection, stream: int, from_ns: int | None = None) -> int | None:
    query = sa.select(sa.func.min(events.c.time_ns)).where(*_grouped(stream, False))
    found: int | None = connection.scalar(query if from_ns is None else query.where(events.c.time_ns >= from_ns))
    return found


def busy_streams(connection: sa.Connection) -> set[int]:
    """Those with queued hours or ungrouped events."""
    number = event_streams.c.stream
    queued = sa.exists().where(event_queue.c.stream == number)
    first = sa.select(sa.func.min(events.c.time_ns)).where(events.c.stream == number, events.c.grouped == sa.false())
    return set(connection.scalars(sa.select(number).where(queued | first.scalar_subquery().is_not(None))))


def ungrouped(connection: sa.Connection, stream: int, start_ns: int, most: int) -> list[StoredEvent]:
    """Those within a day of `start_ns`, in order."""
    within = events.c.time_ns.between(start_ns, start_ns + times.DAY_NS)
    return _events(connection, _with_waveforms().where(*_grouped(stream, False), within).limit(most))


def neighbours_ns(
    connection: sa.Connection, stream: int, first_ns: int, last_ns: int, reach_ns: int, most: int
) -> list[int]:
    """The times of the grouped events in a span, and of up to `most` within reach on each side of it."""
    time = events.c.time_ns
    grouped = sa.select(time).where(*_grouped(stream, True))
    queries = (
        grouped.where(time.between(first_ns - reach_ns, first_ns)).order_by(time.desc()).limit(most),
        grouped.where(time.between(first_ns, last_ns)),
        grouped.where(time.between(last_ns, last_ns + reach_ns)).order_by(time).limit(most),
    )
    return [time_ns for query in queries for time_ns in connection.scalars(query)]


def orphans(connection: sa.Connection, stream: int, first_ns: int, last_ns: int) -> list[StoredEvent]:
    alone = events.c.time_ns.between(first_ns, last_ns), events.c.cc.is_(None)
    return _events(connection, _with_waveforms().where(*_grouped(stream, True), *alone))


def cores_and_sizes(connection: sa.Connection, stream: int) -> list[tuple[StoredCore, int]]:
    """Of the families that have not merged."""
    query = _latest_cores().where(families.c.stream == stream, families.c.merged_into.is_(None))
    return [(_core(row), row.events) for row in connection.execute(query.order_by(families.c.family))]


def births(connection: sa.Connection, stream: int) -> dict[int, int]:
    """Of the families that exist or have merged."""
    query = sa.select(families.c.family, families.c.born_ns).where(families.c.stream == stream)
    return {row.family: row.born_ns for row in connection.execute(query.where(families.c.born_ns.is_not(None)))}


def next_family(connection: sa.Connection, stream: int) -> int:
    last = connection.scalar(sa.select(sa.func.max(families.c.family)).where(families.c.stream == stream))
    return int(last or stream * IDS_A_STREAM) + 1


def members(connection: sa.Connection, family: int, times_ns: Collection[int] | None = None) -> list[StoredEvent]:
    query = _with_waveforms().where(events.c.family == family)
    return _events(connection, query if times_ns is None else query.where(events.c.time_ns.in_(times_ns)))


def member_times_ns(connection: sa.Connection, family: int) -> list[int]:
    return sorted(connection.scalars(sa.select(events.c.time_ns).where(events.c.family == family)))


def core_of(connection: sa.Connection, family: int) -> StoredCore | None:
    row = connection.execute(_latest_cores().where(families.c.family == family)).first()
    return None if row is None else _core(row)


def save_growth(
    connection: sa.Connection,
    stream: int,
    grouped_ns: Sequence[int],
    joined: Sequence[dict[str, Any]],
    cores: Sequence[StoredCore],
    merged: Sequence[StoredMerger] = (),
) -> set[int]:
    """`joined` holds columns of the events that got a family. Returns times on the days that this touches."""
    update_events(connection, stream, {time_ns: {"grouped": True} for time_ns in grouped_ns})
    columns = ("family", "cc", "shift_s", "joined_ns")
    update_events(connection, stream, {one["time_ns"]: {key: one[key] for key in columns} for one in joined})
    rows = [dict(zip(family_cores.c.keys(), (*core[:-1], core.waveform.tobytes()), strict=True)) for core in cores]
    upsert(connection, family_cores, rows)
    touched = {one["time_ns"] for one in joined} | summarise(connection, stream, {one["family"] for one in joined})
    touched |= {mergers.merge(connection, merger) for merger in merged}
    return touched | summarise(connection, stream, {family for one in merged for family in (one.family, one.into)})


def wind_back(connection: sa.Connection, stream: int, time_ns: int) -> set[int]:
    """Undo all that the events from `time_ns` on have caused. Returns times on the days that this touches."""
    own = sa.select(families.c.family).where(families.c.stream == stream)
    unborn = own.where(families.c.born_ns >= time_ns)
    parted = mergers.part(connection, stream, time_ns)
    active = own.where((families.c.last_ns >= time_ns) | families.c.family.in_(parted))
    touched = {time_ns} if parted else set()
    for undone in (events.c.family.in_(unborn), events.c.family.in_(active) & (events.c.joined_ns >= time_ns)):
        release = events.update().where(undone).values(_RELEASED | {"former_family": events.c.family})
        touched |= set(connection.scalars(release.returning(events.c.time_ns)))
    others, size = family_cores.alias(), family_cores.c.size
    later_core = sa.exists().where(others.c.family == family_cores.c.family, others.c.size > size)
    earlier_core = sa.exists().where(others.c.family == family_cores.c.family, others.c.size.between(1, size - 1))
    connection.execute(family_cores.delete().where(family_cores.c.family.in_(unborn), later_core))
    connection.execute(family_cores.update().where(family_cores.c.family.in_(unborn)).values(size=DISSOLVED))
    renewed = family_cores.c.family.in_(active), family_cores.c.since_ns >= time_ns, earlier_core
    connection.execute(family_cores.delete().where(*renewed))
    later = *_grouped(stream, True), events.c.time_ns >= time_ns
    kept = sa.exists().where(event_waveforms.c.stream == stream, event_waveforms.c.time_ns == events.c.time_ns)
    connection.execute(events.update().where(*later, kept).values(grouped=False))
    return touched | summarise(connection, stream, {*connection.scalars(active), *connection.scalars(unborn)})


def summarise(connection: sa.Connection, stream: int, changed: Collection[int]) -> set[int]:
    """Describe families by their present members. Returns the times of birth that moved, and the first events'."""
    others = events.alias()
    second = sa.select(others.c.joined_ns).where(others.c.family == events.c.family, others.c.first_family.is_(None))
    second = second.order_by(others.c.joined_ns)
    summary = sa.select(
        events.c.family,
        sa.func.count().label("events"),
        sa.func.min(events.c.time_ns).label("first_ns"),
        sa.func.max(events.c.time_ns).label("last_ns"),
        second.offset(1).limit(1).scalar_subquery().label("born_ns"),
        sa.func.avg(events.c.frequency_index).label("frequency_index"),
        sa.func.min(events.c.time_ns).filter(events.c.has_coda).label("reference_ns"),
    ).group_by(events.c.family)
    empty: dict[str, Any] = dict.fromkeys(summary.selected_columns.keys()) | {"events": 0}
    touched = set()
    for ids in parts(sorted(changed)):
        rows = {family: empty | {"family": family} for family in ids}
        rows |= {row.family: row._asdict() for row in connection.execute(summary.where(events.c.family.in_(ids)))}
        old = {row.family: row for row in connection.execute(sa.select(families).where(families.c.family.in_(ids)))}
        for family, row in rows.items():
            row |= {"stream": stream, "measured": False, "automatic": None}
            row["frequency_index"] = number(row["frequency_index"], 3)
            if family in old and old[family].merged_into is not None:
                row["born_ns"] = old[family].born_ns  # its day's count of new families was right when it was made
            was = (old[family].born_ns, old[family].first_ns) if family in old else (None, None)
            if was[0] != row["born_ns"]:
                touched |= {*was, row["born_ns"], row["first_ns"]}
        upsert(connection, families, list(rows.values()))
    return {time_ns for time_ns in touched if time_ns is not None}


def long_lived(days: float) -> sa.ColumnElement[bool]:
    return families.c.last_ns - families.c.first_ns >= sa.literal(round(days * times.DAY_NS), sa.BigInteger)


def unmeasured_in_streams(
    connection: sa.Connection, streams: Collection[int], long_lived_days: float
) -> list[tuple[int, int]]:
    """Each one's stream and id."""
    due = families.c.stream.in_(streams), ~families.c.measured, long_lived(long_lived_days)
    query = sa.select(families.c.stream, families.c.family).where(*due).order_by(families.c.stream, families.c.family)
    return [(row.stream, row.family) for row in connection.execute(query)]


def unmeasured_members(
    connection: sa.Connection, family: int, most: int
) -> tuple[StoredEvent | None, list[StoredEvent]]:
    """The family's first event with a whole coda, and members that have not been measured against it."""
    reference_ns = connection.scalar(sa.select(families.c.reference_ns).where(families.c.family == family))
    if reference_ns is None or not (reference := members(connection, family, [reference_ns])):
        return None, []
    due = events.c.family == family, events.c.has_coda, events.c.reference_ns.is_distinct_from(reference_ns)
    return reference[0], _events(connection, _with_waveforms().where(*due).limit(most))


def mark_measured(connection: sa.Connection, family: int) -> None:
    connection.execute(families.update().where(families.c.family == family).values(measured=True))


def _grouped(stream: int, grouped: bool) -> tuple[sa.ColumnElement[bool], ...]:
    return events.c.stream == stream, events.c.grouped == grouped


def _with_waveforms() -> Query:
    columns = events.c.time_ns, event_waveforms.c.samples, events.c.shift_s, events.c.former_family
    return sa.select(*columns).select_from(WITH_WAVEFORMS).order_by(events.c.time_ns)


def _events(connection: sa.Connection, query: Query) -> list[StoredEvent]:
    rows = connection.execute(query)
    return [
        StoredEvent(time_ns, waveform(samples), shift_s or 0.0, former) for time_ns, samples, shift_s, former in rows
    ]


def _latest_cores() -> Query:
    others = family_cores.alias()
    latest = sa.select(sa.func.max(others.c.size)).where(others.c.family == families.c.family).scalar_subquery()
    joined = (family_cores.c.family == families.c.family) & (family_cores.c.size == latest)
    return sa.select(family_cores, families.c.events).select_from(families.join(family_cores, joined))


def _core(row: AnyRow) -> StoredCore:
    return StoredCore(row.family, row.size, row.since_ns, row.shift_s, waveform(row.samples))
