"""The tables of what is due and done, of correlations, and of clock errors."""

import sqlalchemy as sa
from sqlalchemy import JSON, Boolean, Date, Double, Integer, LargeBinary, Text

from codawatch.store.columns import UtcTime, column, key, metadata, optional

due_hours = sa.Table("due_hours", metadata, key("hour", Integer))
# Correlated, but not searched for triggers under the settings of which `search` is the digest.
due_searches = sa.Table("due_searches", metadata, key("search", Text), key("hour", Integer))

hours = sa.Table(
    "hours",
    metadata,
    key("recipe", Text),
    key("hour", Integer),
    column("fingerprint", Text),
    column("series_count", Integer),
    column("channels", JSON),  # channel -> coverage and amplitudes
    column("skips", JSON),  # [subject, reason] each
    column("done_at", UtcTime),
)

due_days = sa.Table(
    "due_days",
    metadata,
    key("recipe", Text),
    key("day", Date),
    key("step", Text),  # see progress.Steps
)

series = sa.Table(
    "series",
    metadata,
    key("id", Integer),
    column("recipe", Text, sa.ForeignKey("recipes.key")),
    column("name", Text),
    column("sampling_rate", Double),
    column("revision", Integer),  # rises whenever one of its daily correlations changes
    # Of an imported series: the largest lag that all its days have, and the step to our own days that was stated.
    optional("reach_s", Double),
    optional("offset_percent", Double),
    sa.UniqueConstraint("recipe", "name"),
)

hourly_correlations = sa.Table(
    "hourly_correlations",
    metadata,
    key("recipe", Text),
    key("hour", Integer),
    key("band", Text),
    column("series_ids", LargeBinary),
    column("weights", LargeBinary),
    column("amplitudes", LargeBinary),  # little-endian float32
)

daily_correlations = sa.Table(
    "daily_correlations",
    metadata,
    key("series_id", Integer, sa.ForeignKey("series.id")),
    key("day", Date),
    column("hours", Integer),
    optional("rejected_hours", Integer),
    column("weight", Double),
    column("revision", Integer),
    column("amplitudes", LargeBinary),  # see compression.py
    sa.Index(None, "series_id", "revision"),
)

station_clocks = sa.Table(
    "station_clocks",
    metadata,
    key("recipe", Text),
    key("day", Date),
    key("station", Text),
    column("error_s", Double),
    column("reversed", Boolean),
    column("pairs", Integer),
    column("agreeing", Integer),
    column("faulty", Boolean),
    sa.Index(None, "faulty", "station"),
)
