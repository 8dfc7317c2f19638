"""Keep the summaries of past days whole, so that long periods of earthquakes are quick to read."""

from collections.abc import Iterator

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.results.earthquakes import family_facts
from codawatch.results.earthquakes.catalog import zones_of
from codawatch.store import summaries
from codawatch.store.database import Database
from codawatch.store.earthquakes import class_counts
from codawatch.store.earthquakes.streams import current_streams, inherited_streams
from codawatch.store.earthquakes.zones import Blocks
from codawatch.store.summaries import Subject


def summarising(database: Database, settings: Settings) -> Iterator[None]:
    """Yields after each step of some weeks, or of one family."""
    with database.read() as connection:
        streams = current_streams(connection, recipes := recipes_of(settings))
        inherited = inherited_streams(connection, recipes)
    zones = zones_of(settings)
    subjects: list[Subject] = [zones, Blocks(zones), *(class_counts.Triggers(one.number) for one in streams)]
    if recipes.events:
        subjects.append(class_counts.Earthquakes(recipes.events.key))
    yield from summaries.fill(database, subjects)
    yield from family_facts.summarising(database, inherited + streams)


def summarise(database: Database, settings: Settings) -> None:
    for _ in summarising(database, settings):
        pass
