"""The days of each reference-free line that the inversion has settled."""

import sqlalchemy as sa
from alembic import op

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    op.create_table(
        "settled_days",
        sa.Column("line_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("fits", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["line_id"], ["lines.id"], name=op.f("fk_settled_days_line_id")),
        sa.PrimaryKeyConstraint("line_id", "day", name=op.f("pk_settled_days")),
    )
