"""The tables of events, families and the catalogue. A stream is one channel under one recipe."""

import sqlalchemy as sa
from sqlalchemy import JSON, BigInteger, Boolean, Date, Double, Integer, LargeBinary, Text

from codawatch.store.columns import UtcTime, column, key, metadata, optional

event_streams = sa.Table(
    "event_streams",
    metadata,
    key("stream", Integer),
    column("recipe", Text, sa.ForeignKey("recipes.key")),
    column("channel", Text),
    column("revision", Integer),  # rises with each change to its events or families
    optional("newest_ns", BigInteger),  # the latest event that was ever grouped
    sa.UniqueConstraint("recipe", "channel"),
)

event_hours = sa.Table(
    "event_hours",
    metadata,
    key("stream", Integer),
    key("hour", Integer),
    column("checksum", BigInteger),
    column("searched_s", Double),
    column("capped", Boolean),
)

# Triggers that the hourly job found, until they are filed as events.
event_queue = sa.Table(
    "event_queue",
    metadata,
    key("stream", Integer),
    key("hour", Integer),
    column("checksum", BigInteger),
    column("triggers", Integer),
    column("records", LargeBinary),
)

# The first and last samples of an hour, to search across its ends.
event_edges = sa.Table(
    "event_edges",
    metadata,
    key("stream", Integer),
    key("hour", Integer),
    column("sampling_rate", Double),
    column("offset_s", Double),
    column("samples", LargeBinary),
)

events = sa.Table(
    "events",
    metadata,
    key("stream", Integer),
    key("time_ns", BigInteger),
    column("checksum", BigInteger),
    column("amplitude", Double),
    optional("frequency_index", Double),
    column("has_coda", Boolean),
    column("grouped", Boolean),
    optional("family", BigInteger),
    optional("former_family", BigInteger),  # so that a family that is grown again gets its id back
    optional("cc", Double),
    optional("shift_s", Double),  # from the trigger to the family's common onset
    optional("joined_ns", BigInteger),  # the time of the event that showed it to be a repeater
    optional("reference_ns", BigInteger),  # the event that its coda was measured against
    optional("dvv_percent", Double),
    optional("error_percent", Double),
    optional("coda_cc", Double),
    optional("features", LargeBinary),  # what its class is read from, as little-endian float16
    optional("first_family", BigInteger),  # the one that it joined, if that has since merged into `family`
    sa.Index(None, "family", "joined_ns"),
    sa.Index(None, "stream", "grouped", "time_ns"),
)
_MEASURED = events.c.dvv_percent.is_not(None)
sa.Index("ix_events_measured", events.c.family, events.c.time_ns, postgresql_where=_MEASURED, sqlite_where=_MEASURED)

# Little-endian float16 with a peak of 1. Those of old orphans expire.
event_waveforms = sa.Table(
    "event_waveforms", metadata, key("stream", Integer), key("time_ns", BigInteger), column("samples", LargeBinary)
)

families = sa.Table(
    "families",
    metadata,
    key("family", BigInteger),
    column("stream", Integer),
    column("events", Integer),  # 0 for one that was dissolved; the row keeps its id from being used again
    optional("first_ns", BigInteger),
    optional("last_ns", BigInteger),
    optional("born_ns", BigInteger),
    optional("frequency_index", Double),
    optional("reference_ns", BigInteger),
    column("measured", Boolean),
    optional("merged_into", BigInteger),
    optional("merged_ns", BigInteger),
    optional("merged_shift_s", Double),  # what the merger added to its members' shifts
    optional("automatic", Text),  # its class, to find it by; none from a change until it is summarised again
    sa.Index(None, "stream", "born_ns"),
)
_BY_SIZE = families.c.events.desc(), *families.c["family", "first_ns", "last_ns"]
sa.Index("ix_families_by_size", families.c.stream, *_BY_SIZE)
sa.Index("ix_families_by_class", families.c.stream, families.c.automatic, *_BY_SIZE)

# Each core that a family has had, by the family's size when it was chosen.
family_cores = sa.Table(
    "family_cores",
    metadata,
    key("family", BigInteger),
    key("size", Integer),
    column("since_ns", BigInteger),
    column("shift_s", Double),
    column("samples", LargeBinary),
)

event_days = sa.Table(
    "event_days",
    metadata,
    key("stream", Integer),
    key("day", Date),
    column("hours", Double),
    column("events", Integer),
    column("repeaters", Integer),
    column("repeaters_then", Integer),
    column("new_families", Integer),
    column("low_frequency", Integer),
    column("high_frequency", Integer),
    column("capped_hours", Integer),
)

# Triggers that agree across stations, under the recipe of their streams.
network_events = sa.Table(
    "network_events",
    metadata,
    key("recipe", Text),
    key("event", BigInteger),  # its first onset in milliseconds when it was first found; it stays when that moves
    column("time_ns", BigInteger),  # the first onset
    column("stations", Integer),
    column("checksum", BigInteger),  # of its channels and their onsets
    column("automatic", Text),
    column("outside", Boolean),  # whether the onsets are those of a wave from outside the network
    column("features", LargeBinary),
    optional("distance_km", Double),  # of a located epicentre from the crater
    optional("nearest_km", Double),  # and from the nearest station
    sa.Index(None, "recipe", "time_ns"),
    sa.Index(None, "recipe", "automatic", "time_ns"),
)

network_onsets = sa.Table(
    "network_onsets",
    metadata,
    key("event", BigInteger),
    key("stream", Integer),
    column("time_ns", BigInteger),
    sa.Index(None, "stream", "time_ns"),
)

# Ten-minute slots whose triggers have changed since they were associated. Each change gives a new `mark`.
network_due = sa.Table("network_due", metadata, key("recipe", Text), key("slot", Integer), column("mark", BigInteger))

# Classes that a scientist gave. They name their subject by time, so they hold under any recipe.
class_verdicts = sa.Table(
    "class_verdicts",
    metadata,
    key("id", Integer),
    optional("channel", Text),  # of a family; none for an event
    column("times_ns", JSON),  # an event's first onset, or the triggers of some of a family's members
    column("verdict", Text),
    column("author", Text),
    column("time", UtcTime),
)

# The imported catalogue. Distances and zones follow the settings, so they are not stored.
earthquakes = sa.Table(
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
