"""A family's automatic class and place. Both come from all its members, so those of a large family are summarised."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import accumulate
from typing import NamedTuple

from sqlalchemy import Connection

from codawatch.results.locations.details import FamilyPlace, family_places
from codawatch.store import summaries
from codawatch.store.database import Database
from codawatch.store.earthquakes import class_counts, listings
from codawatch.store.earthquakes.class_counts import day_of_ns
from codawatch.store.earthquakes.records import AnyRow
from codawatch.store.earthquakes.streams import Stream
from codawatch.store.summaries import FAMILIES, Summary

LARGE = 200  # members
_MEMBERS_A_STEP = 2000


class FamilyFacts(NamedTuple):
    automatic: str
    place: FamilyPlace | None


def family_facts(connection: Connection, families: Sequence[AnyRow]) -> dict[int, FamilyFacts]:
    found = _summarised(connection, families)
    return found | _worked_out(connection, [row.family for row in families if row.family not in found])


def summarising(database: Database, streams: Sequence[Stream]) -> Iterator[None]:
    """Yields after each large family, and after each step of noting classes."""
    numbers = [one.number for one in streams]
    with database.read() as connection:
        large = listings.families_of_at_least(connection, numbers, LARGE)
        done = _summarised(connection, large)
        # One that is growing today would be forgotten again at once.
        newest = max((day_of_ns(one.newest_ns) for one in streams if one.newest_ns), default=date.max)
    for row in (row for row in large if row.family not in done and day_of_ns(row.last_ns) < newest):
        life = day_of_ns(row.first_ns), day_of_ns(row.last_ns)
        with summaries.making(database, (FAMILIES, str(row.family)), *life) as (connection, made):
            now, facts = listings.one_family(connection, row.family), _worked_out(connection, [row.family])[row.family]
            if _state(now) == _state(row):
                made[life[0]] = Summary({"of": _state(row), **facts._asdict()})
        yield
    while _note_classes(database, numbers):
        yield


def _note_classes(database: Database, streams: list[int]) -> bool:
    """Whether any were due. The lock keeps their members still, so a step is short."""
    with database.read() as connection:
        if not any(_unnoted(connection, streams)):
            return False
    with database.write() as connection:
        small, large = _unnoted(connection, streams)
        class_counts.note(connection, class_counts.of_families(connection, small) | large)
    return True


def _unnoted(connection: Connection, streams: list[int]) -> tuple[list[int], dict[int, str]]:
    """A step's worth of small families, and the classes of the large ones that have a summary."""
    small = class_counts.unnoted(connection, streams, range(1, LARGE), _MEMBERS_A_STEP // 5)
    count = bisect(list(accumulate(row.events for row in small)), _MEMBERS_A_STEP)
    large = _summarised(connection, class_counts.unnoted(connection, streams, range(LARGE, 2**31), None))
    return [row.family for row in small[:count]], {family: facts.automatic for family, facts in large.items()}


def _summarised(connection: Connection, families: Sequence[AnyRow]) -> dict[int, FamilyFacts]:
    large = {str(row.family): row for row in families if row.events >= LARGE}
    return {
        int(name): FamilyFacts(facts["automatic"], facts["place"] and FamilyPlace(*facts["place"]))
        for name, facts in summaries.by_recipe(connection, FAMILIES, list(large)).items()
        if facts.get("of") == _state(large[name])
    }


def _worked_out(connection: Connection, families: list[int]) -> dict[int, FamilyFacts]:
    automatic, places = class_counts.of_families(connection, families), family_places(connection, families)
    return {family: FamilyFacts(automatic[family], places.get(family)) for family in families}


def _state(row: AnyRow) -> list[int]:
    """A member that joins outside the days of a summary does not make it be forgotten, but shows here."""
    return [row.events, row.first_ns, row.last_ns]
