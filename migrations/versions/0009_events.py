"""Triggered events, their families and daily counts."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "event_streams",
        sa.Column("stream", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("recipe", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("newest_ns", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["recipe"], ["recipes.key"], name=op.f("fk_event_streams_recipe")),
        sa.UniqueConstraint("recipe", "channel", name=op.f("uq_event_streams_recipe_channel")),
        sa.PrimaryKeyConstraint("stream", name=op.f("pk_event_streams")),
    )
    op.create_table(
        "event_hours",
        sa.Column("stream", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("hour", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("checksum", sa.BigInteger(), nullable=False),
        sa.Column("searched_s", sa.Double(), nullable=False),
        sa.Column("capped", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("stream", "hour", name=op.f("pk_event_hours")),
    )
    op.create_table(
        "event_queue",
        sa.Column("stream", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("hour", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("checksum", sa.BigInteger(), nullable=False),
        sa.Column("triggers", sa.Integer(), nullable=False),
        sa.Column("records", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("stream", "hour", name=op.f("pk_event_queue")),
    )
    op.create_table(
        "event_edges",
        sa.Column("stream", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("hour", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sampling_rate", sa.Double(), nullable=False),
        sa.Column("offset_s", sa.Double(), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("stream", "hour", name=op.f("pk_event_edges")),
    )
    op.create_table(
        "events",
        sa.Column("stream", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("time_ns", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("checksum", sa.BigInteger(), nullable=False),
        sa.Column("amplitude", sa.Double(), nullable=False),
        sa.Column("frequency_index", sa.Double(), nullable=True),
        sa.Column("has_coda", sa.Boolean(), nullable=False),
        sa.Column("grouped", sa.Boolean(), nullable=False),
        sa.Column("family", sa.BigInteger(), nullable=True),
        sa.Column("former_family", sa.BigInteger(), nullable=True),
        sa.Column("cc", sa.Double(), nullable=True),
        sa.Column("shift_s", sa.Double(), nullable=True),
        sa.Column("joined_ns", sa.BigInteger(), nullable=True),
        sa.Column("reference_ns", sa.BigInteger(), nullable=True),
        sa.Column("dvv_percent", sa.Double(), nullable=True),
        sa.Column("error_percent", sa.Double(), nullable=True),
        sa.Column("coda_cc", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("stream", "time_ns", name=op.f("pk_events")),
    )
    op.create_index(op.f("ix_events_family_joined_ns"), "events", ["family", "joined_ns"])
    op.create_index(op.f("ix_events_stream_grouped_time_ns"), "events", ["stream", "grouped", "time_ns"])
    op.create_table(
        "event_waveforms",
        sa.Column("stream", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("time_ns", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("stream", "time_ns", name=op.f("pk_event_waveforms")),
    )
    op.create_table(
        "families",
        sa.Column("family", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("stream", sa.Integer(), nullable=False),
        sa.Column("events", sa.Integer(), nullable=False),
        sa.Column("first_ns", sa.BigInteger(), nullable=True),
        sa.Column("last_ns", sa.BigInteger(), nullable=True),
        sa.Column("born_ns", sa.BigInteger(), nullable=True),
        sa.Column("frequency_index", sa.Double(), nullable=True),
        sa.Column("reference_ns", sa.BigInteger(), nullable=True),
        sa.Column("measured", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("family", name=op.f("pk_families")),
    )
    op.create_index(op.f("ix_families_stream_born_ns"), "families", ["stream", "born_ns"])
    op.create_table(
        "family_cores",
        sa.Column("family", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("size", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("since_ns", sa.BigInteger(), nullable=False),
        sa.Column("shift_s", sa.Double(), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("family", "size", name=op.f("pk_family_cores")),
    )
    op.create_table(
        "event_days",
        sa.Column("stream", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("hours", sa.Double(), nullable=False),
        sa.Column("events", sa.Integer(), nullable=False),
        sa.Column("repeaters", sa.Integer(), nullable=False),
        sa.Column("repeaters_then", sa.Integer(), nullable=False),
        sa.Column("new_families", sa.Integer(), nullable=False),
        sa.Column("low_frequency", sa.Integer(), nullable=False),
        sa.Column("high_frequency", sa.Integer(), nullable=False),
        sa.Column("capped_hours", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("stream", "day", name=op.f("pk_event_days")),
    )
