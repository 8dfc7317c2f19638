"""Earthquakes, triggers and families by automatic class, and their summaries of each day."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import sqlalchemy as sa

from codawatch import times
from codawatch.store import summaries
from codawatch.store.columns import parts
from codawatch.store.earthquakes.counts import new_on
from codawatch.store.earthquakes.listings import CLASSED_TRIGGERS, span_of_days
from codawatch.store.earthquakes.records import IS_FINAL, AnyRow, Query
from codawatch.store.earthquakes.tables import events, families, network_events
from codawatch.store.summaries import Days, Summary

UNCLEAR = "unclear"
_DAY_NS = sa.literal_column(str(times.DAY_NS), sa.BigInteger)
# Whether a trigger counts as an event, as a repeater, and as one that was known on its own day.
COUNTED = {
    "events": sa.literal_column("1", sa.Integer),
    "repeaters": sa.case((events.c.joined_ns.is_not(None), 1), else_=0),
    "repeaters_then": sa.case((events.c.joined_ns // _DAY_NS == events.c.time_ns // _DAY_NS, 1), else_=0),
}


@dataclass(frozen=True)
class Earthquakes:
    """A day's facts are the count of each class."""

    recipe: str

    @property
    def key(self) -> tuple[str, str]:
        return summaries.CLASSES, self.recipe

    def extent(self, connection: sa.Connection, first: date, last: date) -> Days | None:
        return _extent(connection, network_events.c.time_ns, network_events.c.recipe == self.recipe, first, last)

    def summarise(self, connection: sa.Connection, first: date, last: date) -> dict[date, Summary]:
        query = sa.select(sa.func.count()).select_from(network_events).where(network_events.c.recipe == self.recipe)
        return _by_day_and_class(connection, query, network_events.c.time_ns, first, last)


@dataclass(frozen=True)
class Triggers:
    """A day's facts are the sums of `COUNTED` in each class, and the class of each new family."""

    stream: int

    @property
    def key(self) -> tuple[str, str]:
        return summaries.TRIGGERS, str(self.stream)

    def extent(self, connection: sa.Connection, first: date, last: date) -> Days | None:
        return _extent(connection, events.c.time_ns, events.c.stream == self.stream, first, last)

    def summarise(self, connection: sa.Connection, first: date, last: date) -> dict[date, Summary]:
        query = sa.select(*map(sa.func.sum, COUNTED.values())).select_from(CLASSED_TRIGGERS)
        query = query.where(events.c.stream == self.stream, IS_FINAL)
        found: dict[date, Summary] = defaultdict(lambda: Summary({"sums": {}, "new": {}}))
        for day, one in _by_day_and_class(connection, query, events.c.time_ns, first, last).items():
            found[day].facts["sums"] = one.facts
        start_ns, end_ns = span_of_days(first, last)
        new = new_on(start_ns, (families.c.born_ns // _DAY_NS + 1) * _DAY_NS - 1), families.c.born_ns <= end_ns
        born = sa.select(families.c.family, families.c.born_ns).where(families.c.stream == self.stream, *new)
        born_ns = {row.family: row.born_ns for row in connection.execute(born)}
        for family, name in of_families(connection, born_ns, when_new=True).items():
            found[day_of_ns(born_ns[family])].facts["new"][str(family)] = name
        return dict(found)


def of_families(connection: sa.Connection, ids: Collection[int], when_new: bool = False) -> dict[int, str]:
    """The commonest automatic class among each family's earthquakes; `unclear` only if they have no other.

    With `when_new`, only those up to the end of its first day have a say, so no later day changes a day's count.
    """
    votes: dict[int, Counter[str]] = {family: Counter() for family in ids}
    voter = sa.func.coalesce(events.c.first_family, events.c.family) if when_new else events.c.family
    query = sa.select(voter, network_events.c.automatic, sa.func.count()).select_from(CLASSED_TRIGGERS)
    query = query.where(network_events.c.automatic != UNCLEAR).group_by(voter, network_events.c.automatic)
    if when_new:
        day_ns = sa.literal(times.DAY_NS, sa.BigInteger)
        query = query.join(families, families.c.family == voter)
        query = query.where(events.c.joined_ns < (families.c.born_ns // day_ns + 1) * day_ns)
    for part in parts(sorted(ids)):
        # Told the same list twice, PostgreSQL would scan all events.
        held = [events.c.family.in_(_with_holders(connection, part))] if when_new else []
        for family, name, count in connection.execute(query.where(voter.in_(part), *held)):
            votes[family][name] = count
    return {family: max(sorted(found), key=found.__getitem__, default=UNCLEAR) for family, found in votes.items()}


def unnoted(connection: sa.Connection, streams: Collection[int], sizes: range, most: int | None) -> Sequence[AnyRow]:
    """Families with that many members whose class has to be noted again."""
    due = families.c.stream.in_(streams), families.c.automatic.is_(None), families.c.events.between(sizes[0], sizes[-1])
    return connection.execute(sa.select(families).where(*due).limit(most)).all()


def note(connection: sa.Connection, names: dict[int, str]) -> None:
    """The families' automatic classes, as they were read under this same write lock."""
    for name in set(names.values()):
        for part in parts([family for family, its in names.items() if its == name]):
            connection.execute(families.update().where(families.c.family.in_(part)).values(automatic=name))


def _with_holders(connection: sa.Connection, ids: list[int]) -> list[int]:
    """They, and the families that hold the members of those that have merged."""
    found, newest = set(ids), ids
    while newest:
        into = connection.scalars(sa.select(families.c.merged_into).where(families.c.family.in_(newest)))
        newest = list(set(filter(None, into)) - found)
        found.update(newest)
    return sorted(found)


def day_of_ns(time_ns: int) -> date:
    return times.day_of(time_ns // times.HOUR_NS)


def _extent(
    connection: sa.Connection, time_ns: sa.Column[int], which: sa.ColumnElement[bool], first: date, last: date
) -> Days | None:
    within = which, time_ns.between(*span_of_days(first, last))
    ends = (sa.select(end(time_ns)).where(*within).scalar_subquery() for end in (sa.func.min, sa.func.max))
    start_ns, end_ns = connection.execute(sa.select(*ends)).one()
    return None if start_ns is None else (day_of_ns(start_ns), day_of_ns(end_ns))


def _by_day_and_class(
    connection: sa.Connection, query: Query, time_ns: sa.Column[int], first: date, last: date
) -> dict[date, Summary]:
    query = query.add_columns((time_ns // _DAY_NS).label("number"), network_events.c.automatic)
    query = query.where(time_ns.between(*span_of_days(first, last))).group_by("number", network_events.c.automatic)
    found: dict[date, dict[str, Any]] = defaultdict(dict)
    for *sums, number, name in connection.execute(query):
        found[times.day_of(24 * int(number))][name] = [int(one) for one in sums]
    return {day: Summary(facts) for day, facts in found.items()}
