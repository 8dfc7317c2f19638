"""The curves of an episode as they were judged. Neither revised values nor changed settings touch them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from codawatch.store.alerts.tables import episode_readings as readings
from codawatch.store.columns import upsert


class Reading(NamedTuple):
    day: date
    value: float
    error: float | None
    threshold: float | None = None  # none before the curve fired


def save_readings(connection: sa.Connection, episode_id: int, curves: Mapping[str, Sequence[Reading]]) -> None:
    rows = [one._asdict() | {"episode_id": episode_id, "subject": name} for name in curves for one in curves[name]]
    upsert(connection, readings, rows)


def recorded_subjects(connection: sa.Connection, episode_id: int) -> set[str]:
    return set(connection.scalars(sa.select(readings.c.subject).where(readings.c.episode_id == episode_id).distinct()))


def read_readings(connection: sa.Connection, episode_id: int) -> dict[str, list[Reading]]:
    """By subject, the oldest first."""
    query = sa.select(*list(readings.c)[1:]).where(readings.c.episode_id == episode_id).order_by(readings.c.day)
    found = defaultdict(list)
    for name, *reading in connection.execute(query):
        found[name].append(Reading(*reading))
    return dict(found)


def forget_readings(connection: sa.Connection, episode_id: int | None) -> None:
    connection.execute(readings.delete().where(readings.c.episode_id == episode_id))
