"""A family's automatic class and place. Both come from all its members, so those of a large family are summarised."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from codawatch.results.locations.details import FamilyPlace, family_places
from codawatch.store import summaries
from codawatch.store.database import Database
from codawatch.store.earthquakes import listings
from codawatch.store.earthquakes.class_counts import day_of_ns, of_families
from codawatch.store.earthquakes.records import AnyRow
from codawatch.store.earthquakes.streams import Stream
from codawatch.store.summaries import FAMILIES, Summary

LARGE = 200  # members


class FamilyFacts(NamedTuple):
    automatic: str
    place: FamilyPlace | None


def family_facts(connection: Connection, families: Sequence[AnyRow]) -> dict[int, FamilyFacts]:
    found = _summarised(connection, families)
    return found | _worked_out(connection, [row.family for row in families if row.family not in found])


def summarising(database: Database, streams: Sequence[Stream]) -> Iterator[None]:
    """Yields after each family."""
    with database.read() as connection:
        large = listings.families_of_at_least(connection, [one.number for one in streams], LARGE)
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


def _summarised(connection: Connection, families: Sequence[AnyRow]) -> dict[int, FamilyFacts]:
    large = {str(row.family): row for row in families if row.events >= LARGE}
    return {
        int(name): FamilyFacts(facts["automatic"], facts["place"] and FamilyPlace(*facts["place"]))
        for name, facts in summaries.by_recipe(connection, FAMILIES, list(large)).items()
        if facts.get("of") == _state(large[name])
    }


def _worked_out(connection: Connection, families: list[int]) -> dict[int, FamilyFacts]:
    automatic, places = of_families(connection, families), family_places(connection, families)
    return {family: FamilyFacts(automatic[family], places.get(family)) for family in families}


def _state(row: AnyRow) -> list[int]:
    """A member that joins outside the days of a summary does not make it be forgotten, but shows here."""
    return [row.events, row.first_ns, row.last_ns]
