"""The tables of no one subject. A change to any table needs a script in migrations/versions."""

import sqlalchemy as sa
from sqlalchemy import JSON, Date, LargeBinary, Text

from codawatch.store import columns
from codawatch.store.columns import UtcTime, column, key, optional

recipes = sa.Table("recipes", columns.metadata, key("key", Text), column("kind", Text), column("settings", JSON))

# What the daemon says of itself, for `status` and readiness.
runtime = sa.Table("runtime", columns.metadata, key("key", Text), column("value", JSON), column("time", UtcTime))

# See summaries.py. A row also says that the days after it have nothing, up to `until`.
day_summaries = sa.Table(
    "day_summaries",
    columns.metadata,
    key("kind", Text),
    key("recipe", Text),
    key("day", Date),
    column("until", Date),
    optional("facts", JSON(none_as_null=True)),
    optional("entries", LargeBinary),
    sa.Index(None, "kind", "until"),
)
