"""Summaries of each day's earthquakes, an index of their classes, and earlier vacuuming of the large tables."""

import sqlalchemy as sa
from alembic import op

revision = "0019"
down_revision = "0018"

# Each hour rewrites the open day's rows. By default PostgreSQL lets dead rows grow to a fifth of a table.
_REWRITTEN = (
    "daily_correlations",
    "hourly_correlations",
    "doublets",
    "dvv",
    "recent_dvv",
    "maps",
    "rsam",
    "spectrograms",
)


def upgrade() -> None:
    op.create_table(
        "day_summaries",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("recipe", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("until", sa.Date(), nullable=False),
        sa.Column("facts", sa.JSON(), nullable=True),
        sa.Column("entries", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("kind", "recipe", "day", name=op.f("pk_day_summaries")),
    )
    op.create_index(op.f("ix_day_summaries_kind_until"), "day_summaries", ["kind", "until"])
    op.create_index(
        op.f("ix_network_events_recipe_automatic_time_ns"), "network_events", ["recipe", "automatic", "time_ns"]
    )
    if op.get_bind().dialect.name == "postgresql":
        for table in _REWRITTEN:
            op.execute(f"ALTER TABLE {table} SET (autovacuum_vacuum_scale_factor = 0.01)")
