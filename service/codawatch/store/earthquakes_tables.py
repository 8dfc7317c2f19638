"""The imported earthquake catalogue. Distances and zones follow the settings, so they are not stored."""

from sqlalchemy import Double, Integer, Table, Text

from codawatch.store.columns import UtcTime
from codawatch.store.tables import column, key, metadata, optional

earthquakes = Table(
    "earthquakes",
    metadata,
    key("id", Integer),
    column("time", UtcTime, index=True),
    column("latitude", Double),
    column("longitude", Double),
    optional("depth_km", Double),
    optional("magnitude", Double),
    column("magnitude_type", Text),
    column("place", Text),
    column("event_id", Text, index=True),  # the catalogue's own; may be empty, and need not be unique
)
