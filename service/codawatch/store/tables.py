"""The schema. A change here needs a migration in migrations/versions; a test holds the two together."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import JSON, BigInteger, Boolean, Date, Double, Integer, LargeBinary, Text

from codawatch.store.columns import UtcTime

metadata = sa.MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)


def key(name: str, kind: Any, *more: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, primary_key=True, autoincrement=name == "id")


def column(name: str, kind: Any, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=False, **options)


def optional(name: str, kind: Any, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=True, **options)


recipes = sa.Table("recipes", metadata, key("key", Text), column("kind", Text), column("settings", JSON))

# What the daemon says of itself, for `status` and readiness.
runtime = sa.Table("runtime", metadata, key("key", Text), column("value", JSON), column("time", UtcTime))

# --- Where the waveforms are

waveform_files = sa.Table(
    "waveform_files",
    metadata,
    key("origin", Text),  # "buffer" or "archive"
    key("path", Text),  # relative to the origin's folder
    column("size", BigInteger),
    column("modified_ns", BigInteger),
    column("whole_bytes", BigInteger),
    column("bad_bytes", BigInteger),
    optional("problem", Text),
)

waveform_days = sa.Table(
    "waveform_days",
    metadata,
    key("origin", Text),
    key("path", Text),
    key("day", Date),
    column("spans", JSON),  # [channel, hour, first byte, last byte, samples, start_ns, end_ns] each
    sa.Index(None, "day"),
)

channels = sa.Table(
    "channels",
    metadata,
    key("channel", Text),
    column("first_ns", BigInteger),
    column("last_ns", BigInteger),
    optional("received_at", UtcTime),
)

stations = sa.Table(
    "stations",
    metadata,
    key("station", Text),
    optional("latitude", Double),
    optional("longitude", Double),
    optional("elevation_m", Double),
)

# --- What is due, and what is done

due_hours = sa.Table("due_hours", metadata, key("hour", Integer))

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
    key("step", Text),  # see store.progress.Steps
)

# --- Correlations, as little-endian float32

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
    column("amplitudes", LargeBinary),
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
    column("amplitudes", LargeBinary),
    sa.Index(None, "series_id", "revision"),
)

# --- Velocity. A line is one curve: a series or the network, under one recipe.

lines = sa.Table(
    "lines",
    metadata,
    key("id", Integer),
    column("recipe", Text, sa.ForeignKey("recipes.key")),
    column("name", Text),
    column("band", Text),
    optional("series_id", Integer, sa.ForeignKey("series.id")),
    column("revision", Integer),  # of the series when this line was computed; a count for the network
    optional("open_day", Date),  # the day that holds a provisional value
    optional("due_from", Date),  # for the network or a joined line: the first day to combine again
    optional("problem", Text),
    optional("coda_start_s", Double),
    optional("misfit_percent", Double),
    column("in_force", Boolean, server_default=sa.false()),  # for SQL readers, who cannot see the settings
    sa.UniqueConstraint("recipe", "name", "band"),
)

dvv = sa.Table(
    "dvv",
    metadata,
    key("line_id", Integer, sa.ForeignKey("lines.id")),
    key("day", Date),
    optional("dvv_percent", Double),
    optional("error_percent", Double),
    optional("cc", Double),
    column("hours", Integer),
    column("provisional", Boolean),
    optional("reason", Text),
    optional("series_count", Integer),
    optional("flag", Text),
    optional("long_term_percent", Double),
    optional("clock_error_s", Double),
    optional("mean_percent", Double),
    optional("median_percent", Double),
    optional("lower_quartile_percent", Double),
    optional("upper_quartile_percent", Double),
    # As they stood when the day closed; later revisions leave them alone.
    optional("first_dvv_percent", Double),
    optional("first_error_percent", Double),
    optional("first_cc", Double),
    optional("first_published_at", UtcTime),
)

# The last 24 hours, as measured when `hour` was the newest.
recent_dvv = sa.Table(
    "recent_dvv",
    metadata,
    key("line_id", Integer, sa.ForeignKey("lines.id")),
    key("hour", Integer),
    optional("dvv_percent", Double),
    optional("error_percent", Double),
    optional("cc", Double),
    column("hours", Integer),
)

doublets = sa.Table(
    "doublets",
    metadata,
    key("line_id", Integer, sa.ForeignKey("lines.id")),
    key("day", Date),
    column("coda", LargeBinary),  # float16
    column("change", LargeBinary),  # float32
    column("cc", LargeBinary),  # float16
    optional("error_percent", Double),
    optional("neighbour_cc", Double),
)

seasons = sa.Table(
    "seasons",
    metadata,
    key("line_id", Integer, sa.ForeignKey("lines.id")),
    column("cycle", LargeBinary),  # 365 float32
    column("level", Double),
    column("half_width", Double),
)

# What the network value carries from one day to the next.
network_offsets = sa.Table(
    "network_offsets",
    metadata,
    key("line_id", Integer, sa.ForeignKey("lines.id")),
    key("day", Date),
    column("offsets", JSON),
)

maps = sa.Table(
    "maps",
    metadata,
    key("recipe", Text, sa.ForeignKey("recipes.key")),
    key("day", Date),
    key("quantity", Text),
    column("facts", JSON),  # the grid, the method and the periods
    column("layers", LargeBinary),  # float32: value, error, restitution, noise and perhaps coverage
    optional("reason", Text),
)

# --- What else the observatory measures or notes

observation_sets = sa.Table(
    "observation_sets",
    metadata,
    key("id", Integer),
    column("name", Text, unique=True),
    column("kind", Text),
    optional("unit", Text),
    optional("source", Text),
    column("imported_at", UtcTime),
)

observations = sa.Table(
    "observations",
    metadata,
    key("set_id", Integer, sa.ForeignKey("observation_sets.id")),
    key("time", UtcTime),
    optional("value", Double),
    optional("error", Double),
    optional("end", UtcTime),  # of an event
    optional("label", Text),
)

# --- Alerts

episodes = sa.Table(
    "episodes",
    metadata,
    key("id", Integer),
    column("rule", Text, index=True),
    column("metric", Text),
    column("level", Text),
    column("state", Text, index=True),
    column("start", Date),
    optional("end", Date),
    column("last_day", Date),
    column("subjects", JSON),
    optional("announced", Text),  # what the duty scientist was last told
    column("opened_at", UtcTime),
    optional("closed_at", UtcTime),
    column("kind", Text, server_default="volcanic"),
    optional("diagnosis", JSON),
    optional("stations", JSON),
    column("live", Boolean, server_default=sa.false()),
    optional("announced_at", UtcTime),
    optional("reminded_at", UtcTime),
    column("escalated", Boolean, server_default=sa.false()),
    optional("acknowledged_at", UtcTime),
    optional("acknowledged_by", Text),
    optional("note", Text),
)

outbox = sa.Table(
    "outbox",
    metadata,
    key("id", Integer),
    optional("episode_id", Integer, sa.ForeignKey("episodes.id")),
    column("kind", Text),
    column("destination", Text),  # a digest: addresses hold secrets
    column("title", Text),
    column("body", Text),
    column("created_at", UtcTime),
    column("attempts", Integer),
    optional("sent_at", UtcTime, index=True),
    optional("error", Text),
    column("audience", Text, server_default="urls"),
    optional("key", Text, index=True),  # shared by the copies of one message
    optional("plot", LargeBinary),
)

silences = sa.Table(
    "silences",
    metadata,
    key("id", Integer),
    optional("rule", Text),
    optional("subject", Text),
    column("starts_at", UtcTime),
    column("ends_at", UtcTime),
    column("author", Text),
    column("reason", Text),
)

actions = sa.Table(
    "actions",
    metadata,
    key("id", Integer),
    column("time", UtcTime),
    column("who", Text),
    column("action", Text),
    column("detail", Text),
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
