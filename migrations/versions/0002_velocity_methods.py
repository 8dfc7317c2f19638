"""Doublets, seasons, the last 24 hours, and values as first published."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "doublets",
        sa.Column("line_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("coda", sa.LargeBinary(), nullable=False),
        sa.Column("change", sa.LargeBinary(), nullable=False),
        sa.Column("cc", sa.LargeBinary(), nullable=False),
        sa.Column("error_percent", sa.Double(), nullable=True),
        sa.Column("neighbour_cc", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["line_id"], ["lines.id"], name=op.f("fk_doublets_line_id")),
        sa.PrimaryKeyConstraint("line_id", "day", name=op.f("pk_doublets")),
    )
    op.create_table(
        "recent_dvv",
        sa.Column("line_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("hour", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("dvv_percent", sa.Double(), nullable=True),
        sa.Column("error_percent", sa.Double(), nullable=True),
        sa.Column("cc", sa.Double(), nullable=True),
        sa.Column("hours", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["line_id"], ["lines.id"], name=op.f("fk_recent_dvv_line_id")),
        sa.PrimaryKeyConstraint("line_id", "hour", name=op.f("pk_recent_dvv")),
    )
    op.create_table(
        "seasons",
        sa.Column("line_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("cycle", sa.LargeBinary(), nullable=False),
        sa.Column("level", sa.Double(), nullable=False),
        sa.Column("half_width", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["line_id"], ["lines.id"], name=op.f("fk_seasons_line_id")),
        sa.PrimaryKeyConstraint("line_id", name=op.f("pk_seasons")),
    )
    op.add_column("daily_correlations", sa.Column("rejected_hours", sa.Integer(), nullable=True))
    op.add_column("dvv", sa.Column("flag", sa.Text(), nullable=True))
    op.add_column("dvv", sa.Column("long_term_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("clock_error_s", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("mean_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("median_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("lower_quartile_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("upper_quartile_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("first_dvv_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("first_error_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("first_cc", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("first_published_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("lines", sa.Column("coda_start_s", sa.Double(), nullable=True))
    op.add_column("lines", sa.Column("misfit_percent", sa.Double(), nullable=True))
    op.execute("UPDATE dvv SET first_dvv_percent = dvv_percent, first_error_percent = error_percent, first_cc = cc")
