"""Keep the lag range and the stated offset of imported series."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("series", sa.Column("reach_s", sa.Double(), nullable=True))
    op.add_column("series", sa.Column("offset_percent", sa.Double(), nullable=True))
