"""Each family's automatic class, to find the largest families of one. It starts as unknown."""

import sqlalchemy as sa
from alembic import op

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    op.add_column("families", sa.Column("automatic", sa.Text))
    columns: list[str | sa.TextClause] = ["stream", "automatic", sa.text("events DESC"), "family"]
    op.create_index("ix_families_by_class", "families", [*columns, "first_ns", "last_ns"])
