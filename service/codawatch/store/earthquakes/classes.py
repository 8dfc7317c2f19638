"""Earthquakes, triggers and families by class. Verdicts are applied as they are read, so none can go stale."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date

import sqlalchemy as sa

from codawatch import times
from codawatch.config.recipes import Recipes
from codawatch.identity import Channel
from codawatch.store.earthquakes import verdicts
from codawatch.store.earthquakes.counts import EventDay, daily_counts, new_on, stream_counts
from codawatch.store.earthquakes.listings import Span, span_of_days
from codawatch.store.earthquakes.records import IS_FINAL
from codawatch.store.earthquakes.streams import Stream, current_streams
from codawatch.store.earthquakes.tables import event_streams, events, families, network_events, network_onsets

UNCLEAR = "unclear"
_IDS_A_QUERY = 5000
_CLASSED_TRIGGERS = (
    events.join(
        network_onsets, (network_onsets.c.stream == events.c.stream) & (network_onsets.c.time_ns == events.c.time_ns)
    )
    .join(event_streams, event_streams.c.stream == events.c.stream)
    .join(
        network_events,
        (network_events.c.recipe == event_streams.c.recipe) & (network_events.c.event == network_onsets.c.event),
    )
)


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
    for one in daily_counts(connection, recipes, first, last):
        hours[one.day][sites[one.channel]] = max(one.hours, hours[one.day].get(sites[one.channel], 0))
    searched = {day: sorted(each.values())[-least] for day, each in hours.items() if len(each) >= least}
    found = {times.day_of(24 * day): one for day, one in counts(connection, recipes, span, times.DAY_NS).items()}
    return [NetworkDay(day, searched.get(day, 0), found.get(day, Counter())) for day in sorted({*searched, *found})]


def of_triggers(connection: sa.Connection, recipes: Recipes, stream: Stream, span: Span) -> dict[int, tuple[int, str]]:
    """By time, the earthquake that a channel's trigger is part of, and its class."""
    if recipes.events is None:
        return {}
    overruled = verdicts.of_events(connection, recipes.events.key, current_streams(connection, recipes), span)
    query = sa.select(events.c.time_ns, *network_events.c["event", "automatic"]).select_from(_CLASSED_TRIGGERS)
    rows = connection.execute(query.where(events.c.stream == stream.number, events.c.time_ns.between(*span)))
    return {at: (event, overruled[event].name if event in overruled else automatic) for at, event, automatic in rows}


def of_families(connection: sa.Connection, ids: Collection[int], when_new: bool = False) -> dict[int, str]:
    """The commonest automatic class among each family's earthquakes; `unclear` only if they have no other.

    With `when_new`, only those up to the end of its first day have a say, so no later day changes a day's count.
    """
    votes: dict[int, Counter[str]] = {family: Counter() for family in ids}
    voter = sa.func.coalesce(events.c.first_family, events.c.family) if when_new else events.c.family
    query = sa.select(voter, network_events.c.automatic, sa.func.count()).select_from(_CLASSED_TRIGGERS)
    query = query.where(network_events.c.automatic != UNCLEAR).group_by(voter, network_events.c.automatic)
    if when_new:
        day_ns = sa.literal(times.DAY_NS, sa.BigInteger)
        query = query.join(families, families.c.family == voter)
        query = query.where(events.c.joined_ns < (families.c.born_ns // day_ns + 1) * day_ns)
    for part in _parts(sorted(ids)):
        holders = _with_holders(connection, part) if when_new else part
        for family, name, count in connection.execute(query.where(events.c.family.in_(holders), voter.in_(part))):
            votes[family][name] = count
    return {family: max(sorted(found), key=found.__getitem__, default=UNCLEAR) for family, found in votes.items()}


def channel_days(
    connection: sa.Connection, recipes: Recipes, stream: Stream, first: date, last: date, wanted: Collection[str]
) -> list[EventDay]:
    """A channel's daily counts, of the triggers and the new families of some classes alone."""
    if not (days := stream_counts(connection, stream, first, last)):
        return []
    span = span_of_days(days[0].day, days[-1].day)
    classed = of_triggers(connection, recipes, stream, span)
    counts: dict[date, Counter[str]] = defaultdict(Counter)
    query = sa.select(events.c.time_ns, events.c.joined_ns).where(events.c.stream == stream.number, IS_FINAL)
    for time_ns, joined_ns in connection.execute(query.where(events.c.time_ns.between(*span))):
        if time_ns in classed and classed[time_ns][1] in wanted:
            then = joined_ns is not None and _day(joined_ns) == _day(time_ns)
            counts[_day(time_ns)].update(events=1, repeaters=int(joined_ns is not None), repeaters_then=int(then))
    for day, count in new_families(connection, stream, span, wanted).items():
        counts[day]["new_families"] = count
    keys = "events", "repeaters", "repeaters_then", "new_families", "low_frequency", "high_frequency"
    return [replace(one, **{key: counts[one.day][key] for key in keys}) for one in days]  # type: ignore[arg-type]


def new_families(connection: sa.Connection, stream: Stream, span: Span, wanted: Collection[str]) -> Counter[date]:
    """By day, a channel's new families of some classes."""
    day_ns = sa.literal(times.DAY_NS, sa.BigInteger)
    new = new_on(span[0], (families.c.born_ns // day_ns + 1) * day_ns - 1), families.c.born_ns <= span[1]
    query = sa.select(families.c.family, families.c.born_ns).where(families.c.stream == stream.number, *new)
    born_ns = {row.family: row.born_ns for row in connection.execute(query)}
    classes = of_families(connection, born_ns, when_new=True)
    classes |= {family: verdict.name for family, verdict in verdicts.of_families(connection, [stream]).items()}
    return Counter(_day(time_ns) for family, time_ns in born_ns.items() if classes[family] in wanted)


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
    overruled = verdicts.of_events(connection, recipes.events.key, current_streams(connection, recipes), span)
    for part in _parts(sorted(overruled)):
        for row in connection.execute(sa.select(network_events).where(*chosen, network_events.c.event.in_(part))):
            found[row.time_ns // step_ns][row.automatic] -= 1
            found[row.time_ns // step_ns][overruled[row.event].name] += 1
    return found


def _with_holders(connection: sa.Connection, ids: list[int]) -> list[int]:
    """They, and the families that hold the members of those that have merged."""
    found, newest = set(ids), ids
    while newest:
        into = connection.scalars(sa.select(families.c.merged_into).where(families.c.family.in_(newest)))
        newest = list(set(filter(None, into)) - found)
        found.update(newest)
    return sorted(found)


def _parts(ids: list[int]) -> Iterator[list[int]]:
    return (ids[start : start + _IDS_A_QUERY] for start in range(0, len(ids), _IDS_A_QUERY))


def _day(time_ns: int) -> date:
    return times.day_of(time_ns // times.HOUR_NS)
