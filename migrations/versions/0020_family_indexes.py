"""Indexes that give a channel's largest families, and a family's dv/v in a period."""

import sqlalchemy as sa
from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    by_size = sa.text("events DESC")
    op.create_index("ix_families_by_size", "families", ["stream", by_size, "family", "first_ns", "last_ns"])
    some = sa.text("dvv_percent IS NOT NULL")
    op.create_index("ix_events_measured", "events", ["family", "time_ns"], postgresql_where=some, sqlite_where=some)
