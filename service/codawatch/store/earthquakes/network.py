"""Network events: triggers that agree across stations."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import sqlalchemy as sa

from codawatch.config.recipes import Recipes
from codawatch.store import summaries
from codawatch.store.columns import parts, upsert
from codawatch.store.earthquakes import verdicts
from codawatch.store.earthquakes.listings import IS_ONSET, UNINDEXED_TIME, Span
from codawatch.store.earthquakes.records import Query
from codawatch.store.earthquakes.streams import current_streams
from codawatch.store.earthquakes.tables import event_streams, events, families, network_events, network_onsets
from codawatch.store.earthquakes.verdicts import Verdict
from codawatch.store.locations import due as location_due
from codawatch.times import HOUR_NS

ALL_TIME = (-(2**63) + 1, 2**63 - 1)
_ENDS = (sa.func.min, sa.func.max)
_BY_CLASS = (summaries.CLASSES, summaries.TRIGGERS)


@dataclass(frozen=True)
class Onset:
    """A channel's trigger. It lies some tenths of a second after the wave's arrival, and may be that of S."""

    channel: str
    time_ns: int
    family: int | None = None


@dataclass(frozen=True)
class NetworkEvent:
    """`event` stays the same when it is computed again. `checksum` changes when its channels or onsets do."""

    event: int
    time_ns: int
    stations: int
    checksum: int
    automatic: str
    outside: bool
    features: bytes
    distance_km: float | None = None
    nearest_km: float | None = None
    onsets: tuple[Onset, ...] = ()
    overruled: Verdict | None = None

    @property
    def event_class(self) -> str:
        return self.overruled.name if self.overruled else self.automatic


def read_events(
    connection: sa.Connection, recipes: Recipes, span: Span = ALL_TIME, keys: Collection[int] | None = None
) -> list[NetworkEvent]:
    """Those of the span, or those with one of some thousand `keys`, in order. Each has its onsets in order."""
    rows = stored(connection, recipe := recipes.events.key, span, keys) if recipes.events else []
    if not rows:
        return []
    streams = current_streams(connection, recipes)
    onsets = _onsets(connection, recipe, [row.event for row in rows])
    overruled = verdicts.of_events(connection, recipe, streams, (rows[0].time_ns, rows[-1].time_ns))
    return [replace(row, onsets=tuple(onsets[row.event]), overruled=overruled.get(row.event)) for row in rows]


def keys_within(
    connection: sa.Connection,
    recipes: Recipes,
    span: Span,
    classes: Collection[str] = (),
    family: int | None = None,
    streams: Collection[int] | None = None,
    last_first: bool = False,
) -> Iterator[int]:
    """In order of time, and read only as far as they are taken. Some may not be of `classes`, for being overruled."""
    recipe = recipes.events.key if recipes.events else ""
    query = sa.select(*network_events.c["time_ns", "event"]).filter_by(recipe=recipe)
    if streams is not None:
        span = _narrowed(connection, span, streams)
        its = network_onsets.c.event == network_events.c.event, network_onsets.c.stream.in_(streams)
        query = query.where(sa.exists().where(*its))
    if family is not None:
        members = sa.select(network_onsets.c.event).join(events, IS_ONSET).where(events.c.family == family)
        queries, named = [], set(connection.scalars(members.where(span[0] <= UNINDEXED_TIME)))
    elif classes:
        overruled = verdicts.of_events(connection, recipe, current_streams(connection, recipes), span)
        queries = [query.filter_by(automatic=name) for name in set(classes)]
        named = {event for event, verdict in overruled.items() if verdict.name in classes}
    else:
        queries, named = [query], set()
    chosen = (query.where(network_events.c.event.in_(part)) for part in parts(sorted(named)))
    rows = (row for one in chosen for row in connection.execute(one))
    few = sorted(((at, event) for at, event in rows if span[0] <= at <= span[1]), reverse=last_first)
    merged = heapq.merge(few, *(_paged(connection, one, span, last_first) for one in queries), reverse=last_first)
    return (event for (_, event), _ in groupby(merged))


def _narrowed(connection: sa.Connection, span: Span, streams: Collection[int]) -> Span:
    """To the time in which these streams have onsets."""
    ends = (
        sa.select(end(network_onsets.c.time_ns)).where(network_onsets.c.stream == n) for n in streams for end in _ENDS
    )
    found = [time_ns for query in ends if (time_ns := connection.scalar(query)) is not None]
    return (max(span[0], min(found) - HOUR_NS), min(span[1], max(found))) if found else (0, -1)


def _paged(connection: sa.Connection, query: Query, span: Span, last_first: bool) -> Iterator[tuple[int, int]]:
    time_ns, size, done = network_events.c.time_ns, 64, set[tuple[int, int]]()
    query = query.order_by(*(one.desc() if last_first else one for one in (time_ns, network_events.c.event)))
    while True:
        page = [(at, event) for at, event in connection.execute(query.where(time_ns.between(*span)).limit(size))]
        yield from (row for row in page if row not in done)
        if len(page) < size:
            return
        span = (span[0], page[-1][0]) if last_first else (page[-1][0], span[1])
        size, done = min(4 * size, 16_384), set(page)


def stored(
    connection: sa.Connection, recipe: str, span: Span = ALL_TIME, keys: Collection[int] | None = None
) -> list[NetworkEvent]:
    """In order, without onsets and verdicts."""
    query = sa.select(*list(network_events.c)[1:]).filter_by(recipe=recipe)
    query = query.where(network_events.c.time_ns.between(*span) if keys is None else network_events.c.event.in_(keys))
    # Asked for the order, SQLite would walk the index of times to find a few keys.
    return sorted((NetworkEvent(*row) for row in connection.execute(query)), key=lambda one: (one.time_ns, one.event))


def hours(connection: sa.Connection, recipe: str) -> list[int]:
    """Those that have an event."""
    hour = network_events.c.time_ns // sa.literal(HOUR_NS, sa.BigInteger)
    return [int(one) for one in connection.scalars(sa.select(hour).where(network_events.c.recipe == recipe).distinct())]


def save(connection: sa.Connection, recipe: str, streams: dict[str, int], found: Sequence[NetworkEvent]) -> None:
    """`streams` numbers the channels."""
    remove(connection, recipe, [one.event for one in found])
    update(connection, recipe, found)
    rows = [
        {"event": one.event, "stream": streams[onset.channel], "time_ns": onset.time_ns}
        for one in found
        for onset in one.onsets
    ]
    upsert(connection, network_onsets, rows)
    _forget_votes(connection, [one.event for one in found])
    location_due.mark_events(connection, recipe, (), [one.time_ns for one in found])


def update(connection: sa.Connection, recipe: str, found: Sequence[NetworkEvent]) -> None:
    """All but their onsets."""
    columns = network_events.c.keys()[1:]
    upsert(connection, network_events, [{"recipe": recipe} | {c: getattr(one, c) for c in columns} for one in found])
    summaries.forget(connection, _BY_CLASS, (one.time_ns for one in found))
    _forget_votes(connection, [one.event for one in found])


def remove(connection: sa.Connection, recipe: str, keys: Sequence[int]) -> None:
    own = network_onsets.c.stream.in_(sa.select(event_streams.c.stream).filter_by(recipe=recipe))
    for part in parts(keys):
        location_due.mark_events(connection, recipe, part)
        _forget_votes(connection, part)
        delete = network_events.delete().filter_by(recipe=recipe).where(network_events.c.event.in_(part))
        summaries.forget(connection, _BY_CLASS, connection.scalars(delete.returning(network_events.c.time_ns)).all())
        connection.execute(network_onsets.delete().where(network_onsets.c.event.in_(part), own))


def _forget_votes(connection: sa.Connection, keys: Sequence[int]) -> None:
    """These earthquakes have a say in their families' classes, and in those of new ones that were born days later."""
    first = families.c.family == sa.func.coalesce(events.c.first_family, events.c.family)
    query = sa.select(events.c.family, events.c.time_ns, families.c.born_ns)
    query = query.select_from(network_onsets.join(events, IS_ONSET).join(families, first))
    for part in parts(keys):
        rows = connection.execute(query.where(network_onsets.c.event.in_(part))).all()
        summaries.forget(connection, [summaries.TRIGGERS], (born for _, at, born in rows if born and born > at))
        # By id: with a join and outdated statistics, PostgreSQL would go through the members of every family.
        for ids in parts(sorted({row.family for row in rows})):
            noted = families.c.family.in_(ids), families.c.automatic.is_not(None)
            connection.execute(families.update().where(*noted).values(automatic=None))


def _onsets(connection: sa.Connection, recipe: str, keys: Sequence[int]) -> dict[int, list[Onset]]:
    joined = network_onsets.join(event_streams, event_streams.c.stream == network_onsets.c.stream).outerjoin(
        events, IS_ONSET
    )
    query = sa.select(network_onsets.c.event, event_streams.c.channel, network_onsets.c.time_ns, events.c.family)
    query = query.select_from(joined).where(event_streams.c.recipe == recipe)
    query = query.order_by(network_onsets.c.time_ns, event_streams.c.channel)
    found = defaultdict(list)
    for part in parts(keys):
        for event, *onset in connection.execute(query.where(network_onsets.c.event.in_(part))):
            found[event].append(Onset(*onset))
    return found
