"""Earthquakes, triggers and families by class. Verdicts are applied as they are read, so none can go stale."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from operator import attrgetter
from typing import Any

import sqlalchemy as sa

from codawatch import times
from codawatch.config.recipes import Recipes
from codawatch.identity import Channel
from codawatch.store import summaries
from codawatch.store.columns import parts
from codawatch.store.earthquakes import verdicts
from codawatch.store.earthquakes.class_counts import COUNTED, Earthquakes, Triggers, day_of_ns
from codawatch.store.earthquakes.counts import EventDay, stream_counts
from codawatch.store.earthquakes.listings import (
    CLASSED_TRIGGERS,
    IS_ONSET,
    ITS_EVENT,
    ITS_STREAM,
    Span,
    select_events,
    span_of_days,
)
from codawatch.store.earthquakes.records import IS_FINAL, AnyRow, Query
from codawatch.store.earthquakes.streams import Stream, current_streams
from codawatch.store.earthquakes.tables import (
    event_days,
    event_streams,
    events,
    network_events,
    network_onsets,
)
from codawatch.store.earthquakes.verdicts import Verdict
from codawatch.store.summaries import Summary

# From the first onset of an earthquake to its last.
_LONGEST_NS = 120 * times.SECOND_NS


@dataclass(frozen=True)
class NetworkDay:
    """`hours` were searched at enough stations to find an earthquake. The hour that is not yet done is not in them."""

    day: date
    hours: float
    by_class: Counter[str]


def network_days(connection: sa.Connection, recipes: Recipes, first: date, last: date, least: int) -> list[NetworkDay]:
    """Those that `least` stations searched, or all of them if there are fewer, and those with an earthquake."""
    if recipes.events is None:
        return []
    streams, span = current_streams(connection, recipes), span_of_days(first, last)
    sites = {stream.channel: Channel.parse(stream.channel).station_id.rpartition(".")[0] for stream in streams}
    least = min(least, len(set(sites.values())))
    hours: dict[date, dict[str, float]] = defaultdict(dict)
    for stream in streams:
        query = sa.select(event_days.c.day, event_days.c.hours).where(event_days.c.day.between(first, last))
        site = sites[stream.channel]
        for day, some in connection.execute(query.filter_by(stream=stream.number).where(event_days.c.hours > 0)).all():
            hours[day][site] = max(some, hours[day].get(site, 0))
    searched = {day: sorted(each.values())[-least] for day, each in hours.items() if len(each) >= least}
    found: dict[date, Counter[str]] = defaultdict(Counter)
    for day, one in summaries.read(connection, Earthquakes(recipes.events.key), first, last).items():
        found[day].update({name: count for name, (count,) in one.facts.items()})
    for time_ns, automatic, name in _overruled(connection, recipes, span):
        found[day_of_ns(time_ns)][automatic] -= 1
        found[day_of_ns(time_ns)][name] += 1
    return [NetworkDay(day, searched.get(day, 0), found[day]) for day in sorted({*searched, *found})]


def select_triggers(stream: Stream, family: int | None, span: Span, automatic: Collection[str] = ()) -> sa.Select[Any]:
    """In order, with the earthquake that each is part of. With `automatic`, the index of those classes finds them."""
    query = select_events(stream.number, family, span).add_columns(*network_events.c["event", "automatic"])
    if automatic and family is None:
        recipe = sa.select(event_streams.c.recipe).filter_by(stream=stream.number).scalar_subquery()
        of_classes = sa.select(*network_events.c["event", "automatic"]).where(
            network_events.c.recipe == recipe,
            network_events.c.automatic.in_(automatic),
            network_events.c.time_ns.between(max(span[0], -(2**62)) - _LONGEST_NS, span[1]),
        )
        # The limit keeps a planner from merging it into the join, and starting from the triggers after all.
        some = of_classes.limit(2**31 - 1).subquery()
        joined = some.join(network_onsets, network_onsets.c.event == some.c.event).join(events, IS_ONSET)
        which = network_onsets.c.stream == stream.number, (network_onsets.c.time_ns + 0).between(*span)
        return sa.select(events, *some.c).select_from(joined).where(*which).order_by(network_onsets.c.time_ns + 0)
    joined = events.join(event_streams, ITS_STREAM).outerjoin(network_onsets, IS_ONSET)
    query = query.select_from(joined.outerjoin(network_events, ITS_EVENT))
    return query.where(network_events.c.automatic.in_(automatic)) if automatic else query


def triggers(
    connection: sa.Connection, recipes: Recipes, stream: Stream, family: int | None, span: Span, wanted: Collection[str]
) -> Iterator[tuple[AnyRow, str | None]]:
    """In order, each with its earthquake's class. With `wanted`, only those of these classes."""
    overruled = _verdicts(connection, recipes, span)
    rows: Iterable[AnyRow] = connection.execute(select_triggers(stream, family, span, wanted))
    if keys := [event for event, verdict in overruled.items() if verdict.name in wanted]:
        query = sa.select(events, *network_events.c["event", "automatic"])
        more = (row for row in _of_events(connection, query, stream, keys) if row.automatic not in wanted)
        more = (row for row in more if span[0] <= row.time_ns <= span[1] and family in (None, row.family))
        rows = heapq.merge(rows, sorted(more, key=attrgetter("time_ns")), key=attrgetter("time_ns"))
    for row in rows:
        name = overruled[row.event].name if row.event in overruled else row.automatic
        if not wanted or name in wanted:
            yield row, name


def channel_days(
    connection: sa.Connection, recipes: Recipes, stream: Stream, first: date, last: date, wanted: Collection[str]
) -> list[EventDay]:
    """A channel's daily counts, of the triggers and the new families of some classes alone."""
    if not (days := stream_counts(connection, stream, first, last)):
        return []
    span = span_of_days(days[0].day, days[-1].day)
    counts: dict[date, Counter[str]] = defaultdict(Counter)
    summed = summaries.read(connection, Triggers(stream.number), days[0].day, days[-1].day)
    for day, one in summed.items():
        for sums in (sums for name, sums in one.facts["sums"].items() if name in wanted):
            counts[day].update(dict(zip(COUNTED, sums, strict=True)))
    overruled = _verdicts(connection, recipes, span)
    query = sa.select(events.c.time_ns, *network_events.c["event", "automatic"], *COUNTED.values()).where(IS_FINAL)
    for time_ns, event, automatic, *flags in _of_events(connection, query, stream, overruled):
        sign = (overruled[event].name in wanted) - (automatic in wanted)
        counts[day_of_ns(time_ns)].update({key: sign * flag for key, flag in zip(COUNTED, flags, strict=True)})
    for day, count in _new_families(connection, stream, summed, wanted).items():
        counts[day]["new_families"] = count
    keys = "events", "repeaters", "repeaters_then", "new_families", "low_frequency", "high_frequency"
    return [replace(one, **{key: counts[one.day][key] for key in keys}) for one in days]  # type: ignore[arg-type]


def new_families(connection: sa.Connection, stream: Stream, span: Span, wanted: Collection[str]) -> Counter[date]:
    """By day, a channel's new families of some classes. The span is of whole days."""
    days = summaries.read(connection, Triggers(stream.number), day_of_ns(span[0]), day_of_ns(span[1]))
    return _new_families(connection, stream, days, wanted)


def _new_families(
    connection: sa.Connection, stream: Stream, days: dict[date, Summary], wanted: Collection[str]
) -> Counter[date]:
    given = {str(family): verdict.name for family, verdict in verdicts.of_families(connection, [stream]).items()}
    born = ((day, given.get(family, name)) for day, one in days.items() for family, name in one.facts["new"].items())
    return Counter(day for day, name in born if name in wanted)


def counts(connection: sa.Connection, recipes: Recipes, span: Span, step_ns: int) -> dict[int, Counter[str]]:
    """The earthquakes of each class, by the number of their step since 1970."""
    if recipes.events is None:
        return {}
    found: dict[int, Counter[str]] = defaultdict(Counter)
    chosen = network_events.c.recipe == recipes.events.key, network_events.c.time_ns.between(*span)
    number = (network_events.c.time_ns // sa.literal_column(str(step_ns), sa.BigInteger)).label("number")
    query = sa.select(number, network_events.c.automatic, sa.func.count()).where(*chosen)
    for step, name, count in connection.execute(query.group_by("number", network_events.c.automatic)):
        found[int(step)][name] = count
    for time_ns, automatic, name in _overruled(connection, recipes, span):
        found[time_ns // step_ns][automatic] -= 1
        found[time_ns // step_ns][name] += 1
    return found


def _verdicts(connection: sa.Connection, recipes: Recipes, span: Span) -> dict[int, Verdict]:
    if recipes.events is None:
        return {}
    return verdicts.of_events(connection, recipes.events.key, current_streams(connection, recipes), span)


def _overruled(connection: sa.Connection, recipes: Recipes, span: Span) -> Iterator[tuple[int, str, str]]:
    """The time, automatic class and given class of each such earthquake."""
    overruled, recipe = _verdicts(connection, recipes, span), recipes.events.key if recipes.events else ""
    query = sa.select(*network_events.c["event", "time_ns", "automatic"]).filter_by(recipe=recipe)
    for part in parts(sorted(overruled)):
        for event, time_ns, automatic in connection.execute(query.where(network_events.c.event.in_(part))):
            if span[0] <= time_ns <= span[1]:
                yield time_ns, automatic, overruled[event].name


def _of_events(connection: sa.Connection, query: Query, stream: Stream, keys: Iterable[int]) -> Iterator[AnyRow]:
    """The rows of a stream's triggers in some earthquakes."""
    query = query.select_from(CLASSED_TRIGGERS).where(network_onsets.c.stream + 0 == stream.number)
    for part in parts(sorted(keys)):
        yield from connection.execute(query.where(network_onsets.c.event.in_(part)))
