"""Every table, for migrations and for the test that holds the two together."""

from codawatch.store import amplitudes_tables, earthquakes_tables, events_tables
from codawatch.store.tables import metadata

__all__ = ["amplitudes_tables", "earthquakes_tables", "events_tables", "metadata"]
