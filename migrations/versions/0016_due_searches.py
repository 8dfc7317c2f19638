"""The hours that are correlated, and still to be searched for triggers."""

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.create_table(
        "due_searches",
        sa.Column("search", sa.Text(), nullable=False),
        sa.Column("hour", sa.Integer(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("search", "hour", name=op.f("pk_due_searches")),
    )
