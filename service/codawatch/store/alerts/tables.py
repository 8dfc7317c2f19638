"""The tables of alerts."""

import sqlalchemy as sa
from sqlalchemy import JSON, Boolean, Date, Double, Integer, LargeBinary, Text

from codawatch.store.columns import UtcTime, column, key, metadata, optional

episodes = sa.Table(
    "episodes",
    metadata,
    key("id", Integer),
    column("rule", Text, index=True),
    column("metric", Text),
    column("level", Text),
    column("state", Text, index=True),
    column("start", Date),
    optional("end", Date),
    column("last_day", Date),
    column("subjects", JSON),
    optional("announced", Text),  # what the duty scientist was last told
    column("opened_at", UtcTime),
    optional("closed_at", UtcTime),
    column("kind", Text, server_default="volcanic"),
    optional("diagnosis", JSON),
    optional("stations", JSON),
    column("live", Boolean, server_default=sa.false()),
    optional("announced_at", UtcTime),
    optional("reminded_at", UtcTime),
    column("escalated", Boolean, server_default=sa.false()),
    optional("acknowledged_at", UtcTime),
    optional("acknowledged_by", Text),
    optional("note", Text),
)

episode_readings = sa.Table(
    "episode_readings",
    metadata,
    key("episode_id", Integer, sa.ForeignKey("episodes.id")),
    key("subject", Text),
    key("day", Date),
    column("value", Double),
    optional("error", Double),
    optional("threshold", Double),
)

outbox = sa.Table(
    "outbox",
    metadata,
    key("id", Integer),
    optional("episode_id", Integer, sa.ForeignKey("episodes.id")),
    column("kind", Text),
    column("destination", Text),  # a digest: addresses hold secrets
    column("title", Text),
    column("body", Text),
    column("created_at", UtcTime),
    column("attempts", Integer),
    optional("sent_at", UtcTime, index=True),
    optional("error", Text),
    column("audience", Text, server_default="urls"),
    optional("key", Text, index=True),  # shared by the copies of one message
    optional("plot", LargeBinary),
    column("refused", Boolean, server_default=sa.false()),  # its last failure was one that does not pass by waiting
    optional("given_up_at", UtcTime),
)

silences = sa.Table(
    "silences",
    metadata,
    key("id", Integer),
    optional("rule", Text),
    optional("subject", Text),
    column("starts_at", UtcTime),
    column("ends_at", UtcTime),
    column("author", Text),
    column("reason", Text),
)

actions = sa.Table(
    "actions",
    metadata,
    key("id", Integer),
    column("time", UtcTime),
    column("who", Text),
    column("action", Text),
    column("detail", Text),
)
