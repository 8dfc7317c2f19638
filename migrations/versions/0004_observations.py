"""Other observations, and a mark on the lines that are in force."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "observation_sets",
        sa.Column("id", sa.Integer(), autoincrement=True, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=True),
        sa.Column("source", sa.Text(), nullable=True),
        sa.Column("imported_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_observation_sets")),
        sa.UniqueConstraint("name", name=op.f("uq_observation_sets_name")),
    )
    op.create_table(
        "observations",
        sa.Column("set_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), autoincrement=False, nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("error", sa.Double(), nullable=True),
        sa.Column("end", sa.DateTime(timezone=True), nullable=True),
        sa.Column("label", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["set_id"], ["observation_sets.id"], name=op.f("fk_observations_set_id")),
        sa.PrimaryKeyConstraint("set_id", "time", name=op.f("pk_observations")),
    )
    op.add_column("lines", sa.Column("in_force", sa.Boolean(), server_default=sa.false(), nullable=False))
