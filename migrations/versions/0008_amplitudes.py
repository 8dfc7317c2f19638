"""RSAM, its daily summaries and the spectrogram."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "rsam",
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("distance_km", sa.Double(), nullable=True),
        sa.Column("intervals", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("channel", "band", "day", name=op.f("pk_rsam")),
    )
    op.create_index(op.f("ix_rsam_day"), "rsam", ["day"])
    op.create_table(
        "daily_amplitudes",
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("recipe", sa.Text(), nullable=False),
        sa.Column("band", sa.Text(), nullable=True),
        sa.Column("unit", sa.Text(), nullable=True),
        sa.Column("hours", sa.Double(), nullable=True),
        sa.Column("rms", sa.Double(), nullable=True),
        sa.Column("median_rsam", sa.Double(), nullable=True),
        sa.Column("tremor_hours", sa.Double(), nullable=True),
        sa.Column("energy", sa.Double(), nullable=True),
        sa.Column("energy_unit", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("channel", "day", name=op.f("pk_daily_amplitudes")),
    )
    op.create_index(op.f("ix_daily_amplitudes_day"), "daily_amplitudes", ["day"])
    op.create_index(op.f("ix_daily_amplitudes_recipe"), "daily_amplitudes", ["recipe"])
    op.create_table(
        "spectrograms",
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("hour", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("floor_db", sa.Double(), nullable=False),
        sa.Column("steps", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("channel", "hour", name=op.f("pk_spectrograms")),
    )
    op.create_index(op.f("ix_spectrograms_hour"), "spectrograms", ["hour"])
