"""Classes that scientists gave to events and families, and whom they apply to today.

A verdict names its subject by time and not by id. It therefore outlives late data, merging and a change of settings.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from codawatch import times
from codawatch.store.earthquakes.listings import UNINDEXED_TIME, Span
from codawatch.store.earthquakes.records import AnyRow
from codawatch.store.earthquakes.streams import Stream
from codawatch.store.earthquakes.tables import class_verdicts, events, network_events, network_onsets

# By how much a trigger or a first onset may move when it is computed again.
SAME_NS = 2 * times.SECOND_NS
# From the first onset of an event to its last.
_LONGEST_NS = 60 * times.SECOND_NS
_ANCHORS = 16
_TIMES_A_QUERY = 200


@dataclass(frozen=True)
class Verdict:
    """`ids` are all the stored verdicts on the subject. The last one holds."""

    ids: tuple[int, ...]
    name: str
    author: str
    time: datetime
    family: int | None = None


def of_families(connection: sa.Connection, streams: Sequence[Stream]) -> dict[int, Verdict]:
    """Each goes to the family that now holds most of the members that it names."""
    found: dict[int, Verdict] = {}
    for row in _stored(connection, class_verdicts.c.channel.is_not(None)):
        for stream in (stream for stream in streams if stream.channel == row.channel):
            named = sa.or_(*(_near(events.c.time_ns, at) & (events.c.stream == stream.number) for at in row.times_ns))
            held = Counter(sorted(filter(None, connection.scalars(sa.select(events.c.family).where(named)))))
            for family, _ in held.most_common(1):
                earlier = found[family].ids if family in found else ()
                found[family] = Verdict((*earlier, row.id), row.verdict, row.author, row.time, family)
    return found


def of_events(connection: sa.Connection, recipe: str, streams: Sequence[Stream], span: Span) -> dict[int, Verdict]:
    """By network event: its own verdict, or else the latest on the family of one of its triggers."""
    found: dict[int, Verdict] = {}
    wide = max(span[0] - _LONGEST_NS, -(2**63)), min(span[1] + _LONGEST_NS, 2**63 - 1)
    triggers = network_onsets.join(
        events, (events.c.stream == network_onsets.c.stream) & (events.c.time_ns == network_onsets.c.time_ns)
    )
    for family, verdict in sorted(of_families(connection, streams).items(), key=lambda one: one[1].ids[-1]):
        members = sa.select(network_onsets.c.event).select_from(triggers).where(events.c.family == family)
        found |= dict.fromkeys(connection.scalars(members.where(UNINDEXED_TIME.between(*wide))), verdict)
    return found | own(connection, recipe, wide)


def own(connection: sa.Connection, recipe: str, span: Span) -> dict[int, Verdict]:
    """By network event. Each goes to the event that is nearest to it in time."""
    found: dict[int, Verdict] = {}
    stored = _stored(connection, class_verdicts.c.channel.is_(None))
    rows = [row for row in stored if span[0] - SAME_NS <= row.times_ns[0] <= span[1] + SAME_NS]
    for start in range(0, len(rows), _TIMES_A_QUERY):
        part = rows[start : start + _TIMES_A_QUERY]
        near = (_near(network_events.c.time_ns, row.times_ns[0]) & (network_events.c.recipe == recipe) for row in part)
        known = connection.execute(sa.select(network_events.c.time_ns, network_events.c.event).where(sa.or_(*near)))
        candidates = known.all()
        for row in part if candidates else ():
            apart_ns, event = min((abs(time_ns - row.times_ns[0]), event) for time_ns, event in candidates)
            if apart_ns <= SAME_NS:
                earlier = found[event].ids if event in found else ()
                found[event] = Verdict((*earlier, row.id), row.verdict, row.author, row.time)
    return found


def give(connection: sa.Connection, channel: str | None, times_ns: Sequence[int], name: str, author: str) -> None:
    """`times_ns` is an event's first onset, or with a `channel` the triggers of a family's members."""
    anchors = list(times_ns[:: len(times_ns) // (_ANCHORS + 1) + 1])
    row = {"channel": channel, "times_ns": anchors, "verdict": name, "author": author, "time": times.now()}
    connection.execute(class_verdicts.insert(), row)


def move(connection: sa.Connection, verdict: Verdict, time_ns: int) -> None:
    """Its event now starts at another time."""
    connection.execute(class_verdicts.update().where(class_verdicts.c.id.in_(verdict.ids)).values(times_ns=[time_ns]))


def withdraw(connection: sa.Connection, verdict: Verdict) -> None:
    connection.execute(class_verdicts.delete().where(class_verdicts.c.id.in_(verdict.ids)))


def _stored(connection: sa.Connection, which: sa.ColumnElement[bool]) -> Sequence[AnyRow]:
    return connection.execute(sa.select(class_verdicts).where(which).order_by(class_verdicts.c.id)).all()


def _near(column: sa.ColumnElement[int], time_ns: int) -> sa.ColumnElement[bool]:
    return column.between(time_ns - SAME_NS, time_ns + SAME_NS)
