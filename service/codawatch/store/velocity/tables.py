"""The tables of dv/v. A line is one curve: a series or the network, under one recipe."""

import sqlalchemy as sa
from sqlalchemy import JSON, Boolean, Date, Double, Integer, LargeBinary, Text

from codawatch.store.columns import UtcTime, column, key, metadata, optional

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
    optional("baseline_cc", Double),
    optional("offset_error_percent", Double),
    # As they stood when the day closed; later revisions leave them alone.
    optional("first_dvv_percent", Double),
    optional("first_error_percent", Double),
    optional("first_cc", Double),
    optional("first_published_at", UtcTime),
    optional("first_baseline_cc", Double),
    optional("first_offset_error_percent", Double),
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
    column("coda", LargeBinary),  # float16, packed
    column("change", LargeBinary),  # float32, packed
    column("cc", LargeBinary),  # float16, packed
    optional("error_percent", Double),
    optional("neighbour_cc", Double),
    optional("level", Double),
    optional("is_weak", Boolean),
)

# Some weeks of a reference-free line that no later day revises. Their row depends on no day after `day`.
settled_days = sa.Table(
    "settled_days",
    metadata,
    key("line_id", Integer, sa.ForeignKey("lines.id")),
    key("day", Date),
    column("fits", LargeBinary),  # records of science.velocity.inversion.FIT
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
