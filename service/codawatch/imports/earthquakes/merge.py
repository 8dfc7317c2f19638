"""Stores a catalogue so that each earthquake is there once, however often it is imported or revised."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from codawatch import times
from codawatch.imports.earthquakes.entries import Catalog, is_lasting
from codawatch.science.geometry import distance_km
from codawatch.store.alerts.silences import Action, record_action
from codawatch.store.earthquakes.catalog import Earthquake, change, numbered, remove_between
from codawatch.store.locations.origins import SAME_WITHIN, SAME_WITHIN_KM

_MOST_CANDIDATES = 20


@dataclass(frozen=True)
class Changes:
    """`revised` and `removed` go by row number."""

    new: list[Earthquake]
    revised: dict[int, Earthquake]
    unchanged: int
    removed: list[int]


def plan(connection: Connection, catalog: Catalog, replace: bool) -> Changes:
    """With `replace`, what is stored between the file's first and last event and is not in it goes."""
    events = [*catalog.earthquakes, *catalog.others]
    if not events:
        return Changes([], {}, 0, [])
    first, last = min(event.time for event in events), max(event.time for event in events)
    ids = [event.event_id for event in events if is_lasting(event.event_id)]
    stored = numbered(connection, first - SAME_WITHIN, last + SAME_WITHIN, ids)
    pairs, left = _pair_alike(events, stored)
    pairs |= _pair_close({at: event for at, event in enumerate(catalog.earthquakes) if at not in pairs}, left)
    new, revised = [], {}
    for at, event in enumerate(catalog.earthquakes):
        if at not in pairs:
            new.append(event)
        elif (merged := _merged(stored[pairs[at]], event)) != stored[pairs[at]]:
            revised[pairs[at]] = merged
    removed = [number for at, number in pairs.items() if at >= len(catalog.earthquakes)]
    if replace:
        removed += [number for number, event in left.items() if first <= event.time <= last]
    return Changes(new, revised, len(catalog.earthquakes) - len(new) - len(revised), removed)


def apply(connection: Connection, changes: Changes, who: str) -> None:
    if not (changes.new or changes.revised or changes.removed):
        return
    change(connection, [*changes.revised, *changes.removed], [*changes.revised.values(), *changes.new])
    detail = f"{len(changes.new)} new, {len(changes.revised)} revised, {len(changes.removed)} removed"
    record_action(connection, Action(times.now(), who, "import catalog", detail))


def delete(connection: Connection, start: datetime, end: datetime, who: str) -> int:
    count = remove_between(connection, start, end)
    detail = f"{count} from {times.iso(start)} to {times.iso(end)}"
    record_action(connection, Action(times.now(), who, "delete earthquakes", detail))
    return count


def _merged(old: Earthquake, new: Earthquake) -> Earthquake:
    """A file without ids or places does not erase them."""
    event_id = new.event_id if is_lasting(new.event_id) or not is_lasting(old.event_id) else old.event_id
    return new._replace(place=new.place or old.place, event_id=event_id)


_IDENTITIES: tuple[Callable[[Earthquake], Hashable], ...] = (
    lambda event: event.event_id if is_lasting(event.event_id) else None,
    lambda event: event,
    lambda event: (event.time, event.position),
)


def _pair_alike(
    events: Sequence[Earthquake], stored: dict[int, Earthquake]
) -> tuple[dict[int, int], dict[int, Earthquake]]:
    """The row number for each event's index, and the rows that are left."""
    pairs, left = {}, dict(stored)
    for identity in _IDENTITIES:
        rows = defaultdict(list)
        for number, event in left.items():
            rows[identity(event)].append(number)
        rows.pop(None, None)
        for at, event in enumerate(events):
            if at not in pairs and (numbers := rows.get(identity(event))):
                pairs[at] = numbers.pop()
                del left[pairs[at]]
    return pairs, left


def _pair_close(events: dict[int, Earthquake], left: dict[int, Earthquake]) -> dict[int, int]:
    """One to one and the closest in time first, so that a swarm's events stay apart. Takes its rows from `left`."""
    order = sorted((event.time, number) for number, event in left.items())
    candidates = []
    for at, event in events.items():
        middle = bisect_left(order, (event.time, 0))
        for time, number in order[max(middle - _MOST_CANDIDATES // 2, 0) : middle + _MOST_CANDIDATES // 2]:
            apart = abs(time - event.time)
            if apart <= SAME_WITHIN and (km := distance_km(event.position, left[number].position)) <= SAME_WITHIN_KM:
                candidates.append((apart, km, at, number))
    pairs = {}
    for _, _, at, number in sorted(candidates):
        if at not in pairs and number in left:
            pairs[at] = number
            del left[number]
    return pairs
