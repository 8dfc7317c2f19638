"""The table of maps."""

import sqlalchemy as sa
from sqlalchemy import JSON, Date, LargeBinary, Text

from codawatch.store.columns import column, key, metadata, optional

maps = sa.Table(
    "maps",
    metadata,
    key("recipe", Text, sa.ForeignKey("recipes.key")),
    key("day", Date),
    key("quantity", Text),
    column("facts", JSON),  # the grid, the method and the periods
    column("layers", LargeBinary),  # value, error, restitution, noise and perhaps coverage; packed
    optional("reason", Text),
)
