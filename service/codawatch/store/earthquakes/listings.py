"""Events, families and their dv/v, as they are read out."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Any

import sqlalchemy as sa

from codawatch import times
from codawatch.store.earthquakes.families import long_lived
from codawatch.store.earthquakes.tables import event_streams, events, families, network_events, network_onsets

Span = tuple[int, int]  # nanoseconds, both ends included
_LATEST_NS = 2**63 - 1

# A bound on the plain column makes SQLite walk the whole period, where the index of families would do.
UNINDEXED_TIME = events.c.time_ns + 0
IS_ONSET = (network_onsets.c.stream == events.c.stream) & (network_onsets.c.time_ns == events.c.time_ns)
ITS_EVENT = (network_events.c.recipe == event_streams.c.recipe) & (network_events.c.event == network_onsets.c.event)
ITS_STREAM = event_streams.c.stream == events.c.stream
CLASSED_TRIGGERS = events.join(network_onsets, IS_ONSET).join(event_streams, ITS_STREAM).join(network_events, ITS_EVENT)


def span_of_days(first: date, last: date) -> Span:
    """As far as a stored time can reach."""
    start_ns, stop_ns = times.hours_of(first).start * times.HOUR_NS, times.hours_of(last).stop * times.HOUR_NS
    return min(max(start_ns, -_LATEST_NS), _LATEST_NS), min(max(stop_ns - 1, -_LATEST_NS), _LATEST_NS)


def select_events(stream: int, family: int | None, span: Span) -> sa.Select[Any]:
    which = [events.c.stream == stream, events.c.time_ns.between(*span)]
    if family is not None:
        which = [events.c.family == family, events.c.stream + 0 == stream, UNINDEXED_TIME.between(*span)]
    return sa.select(events).where(*which).order_by(events.c.time_ns)


def select_dvv(stream: int, family: int | None, span: Span, long_lived_days: float) -> sa.Select[Any]:
    """Of long-lived families in which a coda besides the reference's could be measured."""
    others = events.alias()
    measured = sa.exists().where(others.c.family == families.c.family, others.c.error_percent.is_not(None))
    measured = measured.where(others.c.dvv_percent.is_not(None))  # for its index, or PostgreSQL may read all events
    alive = families.c.last_ns >= span[0], families.c.first_ns <= span[1]
    chosen = sa.select(families.c.family).where(families.c.stream == stream, long_lived(long_lived_days), *alive)
    members = events.c.family.in_(chosen.where(measured, sa.true() if family is None else families.c.family == family))
    its = families.alias()
    reference_ns = sa.select(its.c.reference_ns).where(its.c.family == events.c.family).scalar_subquery()
    query = sa.select(*events.c["family", "time_ns", "dvv_percent", "error_percent", "coda_cc"])
    query = query.where(members, events.c.time_ns.between(*span), events.c.dvv_percent.is_not(None))
    return query.where(events.c.reference_ns == reference_ns).order_by(events.c.family, events.c.time_ns)


def count_rows(connection: sa.Connection, query: sa.Select[Any], most: int | None = None) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(query.order_by(None).limit(most).subquery())) or 0


def largest_families(
    connection: sa.Connection,
    streams: Iterable[int],
    span: Span,
    limit: int | None,
    automatic: Collection[str] = (),
    besides: Collection[int] = (),
) -> Iterable[sa.Row[Any]]:
    """Those whose life overlaps the span. With `automatic`: of those classes or not yet noted, and those `besides`."""
    alive = families.c.events > 0, families.c.last_ns >= span[0], families.c.first_ns <= span[1]
    query = sa.select(families).where(families.c.stream.in_(list(streams)), *alive)
    query = query.order_by(families.c.events.desc(), families.c.family).limit(limit)
    if automatic:
        # One statement asks for all, so no family slips between two while its class is noted.
        noted = (query.where(families.c.automatic == name).subquery().select() for name in {*automatic, None})
        # Given their stream, SQLite would walk all its families to find these few.
        found = sa.union(*noted, sa.select(families).where(families.c.family.in_(besides), *alive)).subquery()
        query = found.select().order_by(found.c.events.desc(), found.c.family).limit(limit)
    return connection.execute(query)


def families_of_at_least(connection: sa.Connection, streams: Iterable[int], members: int) -> Sequence[sa.Row[Any]]:
    query = sa.select(families).where(families.c.stream.in_(list(streams)), families.c.events >= members)
    return connection.execute(query.order_by(families.c.family)).all()


def one_family(connection: sa.Connection, family: int) -> sa.Row[Any]:
    return connection.execute(sa.select(families).where(families.c.family == family)).one()


def stream_of(connection: sa.Connection, family: int) -> int | None:
    query = sa.select(families.c.stream).where(families.c.family == family, families.c.events > 0)
    found: int | None = connection.scalar(query)
    return found
