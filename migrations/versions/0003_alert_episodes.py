"""Acknowledgements, silences, audiences and station clocks."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "actions",
        sa.Column("id", sa.Integer(), autoincrement=True, nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_actions")),
    )
    op.create_table(
        "silences",
        sa.Column("id", sa.Integer(), autoincrement=True, nullable=False),
        sa.Column("rule", sa.Text(), nullable=True),
        sa.Column("subject", sa.Text(), nullable=True),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_silences")),
    )
    op.create_table(
        "station_clocks",
        sa.Column("recipe", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("station", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("error_s", sa.Double(), nullable=False),
        sa.Column("reversed", sa.Boolean(), nullable=False),
        sa.Column("pairs", sa.Integer(), nullable=False),
        sa.Column("agreeing", sa.Integer(), nullable=False),
        sa.Column("faulty", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("recipe", "day", "station", name=op.f("pk_station_clocks")),
    )
    op.create_index(op.f("ix_station_clocks_faulty_station"), "station_clocks", ["faulty", "station"], unique=False)
    op.add_column("episodes", sa.Column("kind", sa.Text(), server_default="volcanic", nullable=False))
    op.add_column("episodes", sa.Column("diagnosis", sa.JSON(), nullable=True))
    op.add_column("episodes", sa.Column("stations", sa.JSON(), nullable=True))
    op.add_column("episodes", sa.Column("live", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("episodes", sa.Column("announced_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("episodes", sa.Column("reminded_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("episodes", sa.Column("escalated", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("episodes", sa.Column("acknowledged_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("episodes", sa.Column("acknowledged_by", sa.Text(), nullable=True))
    op.add_column("episodes", sa.Column("note", sa.Text(), nullable=True))
    op.add_column("outbox", sa.Column("audience", sa.Text(), server_default="urls", nullable=False))
    op.add_column("outbox", sa.Column("key", sa.Text(), nullable=True))
    op.add_column("outbox", sa.Column("plot", sa.LargeBinary(), nullable=True))
    op.create_index(op.f("ix_outbox_key"), "outbox", ["key"], unique=False)
    op.execute("UPDATE episodes SET live = TRUE, announced_at = opened_at WHERE announced IS NOT NULL")
    op.execute("UPDATE outbox SET key = CAST(id AS TEXT)")
