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


def _key(name: str, kind: Any, *more: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, primary_key=True, autoincrement=name == "id")


def _column(name: str, kind: Any, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=False, **options)


def _optional(name: str, kind: Any, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=True, **options)


recipes = sa.Table("recipes", metadata, _key("key", Text), _column("kind", Text), _column("settings", JSON))

# What the daemon says of itself, for `status` and readiness.
runtime = sa.Table("runtime", metadata, _key("key", Text), _column("value", JSON), _column("time", UtcTime))

# --- Where the waveforms are

waveform_files = sa.Table(
    "waveform_files",
    metadata,
    _key("origin", Text),  # "buffer" or "archive"
    _key("path", Text),  # relative to the origin's folder
    _column("size", BigInteger),
    _column("modified_ns", BigInteger),
    _column("whole_bytes", BigInteger),
    _column("bad_bytes", BigInteger),
    _optional("problem", Text),
)

waveform_days = sa.Table(
    "waveform_days",
    metadata,
    _key("origin", Text),
    _key("path", Text),
    _key("day", Date),
    _column("spans", JSON),  # [channel, hour, first byte, last byte, samples, start_ns, end_ns] each
    sa.Index(None, "day"),
)

channels = sa.Table(
    "channels",
    metadata,
    _key("channel", Text),
    _column("first_ns", BigInteger),
    _column("last_ns", BigInteger),
    _optional("received_at", UtcTime),
)

stations = sa.Table(
    "stations",
    metadata,
    _key("station", Text),
    _optional("latitude", Double),
    _optional("longitude", Double),
    _optional("elevation_m", Double),
)

# --- What is due, and what is done

due_hours = sa.Table("due_hours", metadata, _key("hour", Integer))

hours = sa.Table(
    "hours",
    metadata,
    _key("recipe", Text),
    _key("hour", Integer),
    _column("fingerprint", Text),
    _column("series_count", Integer),
    _column("channels", JSON),  # channel -> coverage and amplitudes
    _column("skips", JSON),  # [subject, reason] each
    _column("done_at", UtcTime),
)

due_days = sa.Table(
    "due_days",
    metadata,
    _key("recipe", Text),
    _key("day", Date),
    _key("step", Text),  # see store.progress.Steps
)

# --- Correlations, as little-endian float32

series = sa.Table(
    "series",
    metadata,
    _key("id", Integer),
    _column("recipe", Text, sa.ForeignKey("recipes.key")),
    _column("name", Text),
    _column("sampling_rate", Double),
    _column("revision", Integer),  # rises whenever one of its daily correlations changes
    # Of an imported series: the largest lag that all its days have, and the step to our own days that was stated.
    _optional("reach_s", Double),
    _optional("offset_percent", Double),
    sa.UniqueConstraint("recipe", "name"),
)

hourly_correlations = sa.Table(
    "hourly_correlations",
    metadata,
    _key("recipe", Text),
    _key("hour", Integer),
    _key("band", Text),
    _column("series_ids", LargeBinary),
    _column("weights", LargeBinary),
    _column("amplitudes", LargeBinary),
)

daily_correlations = sa.Table(
    "daily_correlations",
    metadata,
    _key("series_id", Integer, sa.ForeignKey("series.id")),
    _key("day", Date),
    _column("hours", Integer),
    _optional("rejected_hours", Integer),
    _column("weight", Double),
    _column("revision", Integer),
    _column("amplitudes", LargeBinary),
    sa.Index(None, "series_id", "revision"),
)

# --- Velocity. A line is one curve: a series or the network, under one recipe.

lines = sa.Table(
    "lines",
    metadata,
    _key("id", Integer),
    _column("recipe", Text, sa.ForeignKey("recipes.key")),
    _column("name", Text),
    _column("band", Text),
    _optional("series_id", Integer, sa.ForeignKey("series.id")),
    _column("revision", Integer),  # of the series when this line was computed; a count for the network
    _optional("open_day", Date),  # the day that holds a provisional value
    _optional("due_from", Date),  # for the network or a joined line: the first day to combine again
    _optional("problem", Text),
    _optional("coda_start_s", Double),
    _optional("misfit_percent", Double),
    _column("in_force", Boolean, server_default=sa.false()),  # for SQL readers, who cannot see the settings
    sa.UniqueConstraint("recipe", "name", "band"),
)

dvv = sa.Table(
    "dvv",
    metadata,
    _key("line_id", Integer, sa.ForeignKey("lines.id")),
    _key("day", Date),
    _optional("dvv_percent", Double),
    _optional("error_percent", Double),
    _optional("cc", Double),
    _column("hours", Integer),
    _column("provisional", Boolean),
    _optional("reason", Text),
    _optional("series_count", Integer),
    _optional("flag", Text),
    _optional("long_term_percent", Double),
    _optional("clock_error_s", Double),
    _optional("mean_percent", Double),
    _optional("median_percent", Double),
    _optional("lower_quartile_percent", Double),
    _optional("upper_quartile_percent", Double),
    # As they stood when the day closed; later revisions leave them alone.
    _optional("first_dvv_percent", Double),
    _optional("first_error_percent", Double),
    _optional("first_cc", Double),
    _optional("first_published_at", UtcTime),
)

# The last 24 hours, as measured when `hour` was the newest.
recent_dvv = sa.Table(
    "recent_dvv",
    metadata,
    _key("line_id", Integer, sa.ForeignKey("lines.id")),
    _key("hour", Integer),
    _optional("dvv_percent", Double),
    _optional("error_percent", Double),
    _optional("cc", Double),
    _column("hours", Integer),
)

doublets = sa.Table(
    "doublets",
    metadata,
    _key("line_id", Integer, sa.ForeignKey("lines.id")),
    _key("day", Date),
    _column("coda", LargeBinary),  # float16
    _column("change", LargeBinary),  # float32
    _column("cc", LargeBinary),  # float16
    _optional("error_percent", Double),
    _optional("neighbour_cc", Double),
)

seasons = sa.Table(
    "seasons",
    metadata,
    _key("line_id", Integer, sa.ForeignKey("lines.id")),
    _column("cycle", LargeBinary),  # 365 float32
    _column("level", Double),
    _column("half_width", Double),
)

# What the network value carries from one day to the next.
network_offsets = sa.Table(
    "network_offsets",
    metadata,
    _key("line_id", Integer, sa.ForeignKey("lines.id")),
    _key("day", Date),
    _column("offsets", JSON),
)

maps = sa.Table(
    "maps",
    metadata,
    _key("recipe", Text, sa.ForeignKey("recipes.key")),
    _key("day", Date),
    _key("quantity", Text),
    _column("facts", JSON),  # the grid, the method and the periods
    _column("layers", LargeBinary),  # float32: value, error, restitution, noise and perhaps coverage
    _optional("reason", Text),
)

# --- What else the observatory measures or notes

observation_sets = sa.Table(
    "observation_sets",
    metadata,
    _key("id", Integer),
    _column("name", Text, unique=True),
    _column("kind", Text),
    _optional("unit", Text),
    _optional("source", Text),
    _column("imported_at", UtcTime),
)

observations = sa.Table(
    "observations",
    metadata,
    _key("set_id", Integer, sa.ForeignKey("observation_sets.id")),
    _key("time", UtcTime),
    _optional("value", Double),
    _optional("error", Double),
    _optional("end", UtcTime),  # of an event
    _optional("label", Text),
)

# --- Alerts

episodes = sa.Table(
    "episodes",
    metadata,
    _key("id", Integer),
    _column("rule", Text, index=True),
    _column("metric", Text),
    _column("level", Text),
    _column("state", Text, index=True),
    _column("start", Date),
    _optional("end", Date),
    _column("last_day", Date),
    _column("subjects", JSON),
    _optional("announced", Text),  # what the duty scientist was last told
    _column("opened_at", UtcTime),
    _optional("closed_at", UtcTime),
    _column("kind", Text, server_default="volcanic"),
    _optional("diagnosis", JSON),
    _optional("stations", JSON),
    _column("live", Boolean, server_default=sa.false()),
    _optional("announced_at", UtcTime),
    _optional("reminded_at", UtcTime),
    _column("escalated", Boolean, server_default=sa.false()),
    _optional("acknowledged_at", UtcTime),
    _optional("acknowledged_by", Text),
    _optional("note", Text),
)

outbox = sa.Table(
    "outbox",
    metadata,
    _key("id", Integer),
    _optional("episode_id", Integer, sa.ForeignKey("episodes.id")),
    _column("kind", Text),
    _column("destination", Text),  # a digest: addresses hold secrets
    _column("title", Text),
    _column("body", Text),
    _column("created_at", UtcTime),
    _column("attempts", Integer),
    _optional("sent_at", UtcTime, index=True),
    _optional("error", Text),
    _column("audience", Text, server_default="urls"),
    _optional("key", Text, index=True),  # shared by the copies of one message
    _optional("plot", LargeBinary),
)

silences = sa.Table(
    "silences",
    metadata,
    _key("id", Integer),
    _optional("rule", Text),
    _optional("subject", Text),
    _column("starts_at", UtcTime),
    _column("ends_at", UtcTime),
    _column("author", Text),
    _column("reason", Text),
)

actions = sa.Table(
    "actions",
    metadata,
    _key("id", Integer),
    _column("time", UtcTime),
    _column("who", Text),
    _column("action", Text),
    _column("detail", Text),
)

station_clocks = sa.Table(
    "station_clocks",
    metadata,
    _key("recipe", Text),
    _key("day", Date),
    _key("station", Text),
    _column("error_s", Double),
    _column("reversed", Boolean),
    _column("pairs", Integer),
    _column("agreeing", Integer),
    _column("faulty", Boolean),
    sa.Index(None, "faulty", "station"),
)
