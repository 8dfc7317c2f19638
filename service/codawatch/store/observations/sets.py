"""What else the observatory measures or notes, in named sets."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from codawatch import times
from codawatch.store.imports import staged
from codawatch.store.observations.tables import observation_sets, observations


class StoredSet(NamedTuple):
    id: int
    name: str
    kind: str
    unit: str | None
    source: str | None


class Observation(NamedTuple):
    time: datetime
    value: float | None = None
    error: float | None = None
    end: datetime | None = None
    label: str | None = None


def find_sets(connection: sa.Connection) -> dict[str, StoredSet]:
    """By name, sorted here because the databases collate differently."""
    rows = connection.execute(sa.select(*(observation_sets.c[name] for name in StoredSet._fields)))
    return dict(sorted((row.name, StoredSet(*row)) for row in rows))


def extent(connection: sa.Connection, set_id: int) -> tuple[int, datetime | None, datetime | None]:
    """The number of rows, the first time, and the last time or end."""
    last = sa.func.max(sa.func.coalesce(observations.c.end, observations.c.time))
    query = sa.select(sa.func.count(), sa.func.min(observations.c.time), last).where(observations.c.set_id == set_id)
    row = connection.execute(query).one()
    return row[0], row[1], row[2]


def save_set(connection: sa.Connection, name: str, kind: str, unit: str | None, source: str | None) -> int:
    row = {"name": name, "kind": kind, "unit": unit, "source": source, "imported_at": times.now()}
    update = observation_sets.update().where(observation_sets.c.name == name).values(row)
    found: int | None = connection.scalar(update.returning(observation_sets.c.id))
    if found is None:
        return int(connection.scalar(observation_sets.insert().values(row).returning(observation_sets.c.id)) or 0)
    return found


def save_observations(connection: sa.Connection, set_id: int, rows: Sequence[Observation]) -> None:
    stage_observations(connection, rows)(set_id=set_id)


def stage_observations(connection: sa.Connection, rows: Sequence[Observation]) -> Callable[..., None]:
    """Returns what saves them under a `set_id`. Of rows at one time, the last counts."""
    return staged(connection, observations, list({row.time: row for row in rows}.values()))


def clear_set(connection: sa.Connection, set_id: int) -> None:
    connection.execute(observations.delete().where(observations.c.set_id == set_id))


def remove_times(connection: sa.Connection, set_id: int, moments: Iterable[datetime]) -> None:
    stored = connection.scalars(sa.select(observations.c.time).where(observations.c.set_id == set_id))
    for time in set(stored) & set(moments):
        connection.execute(observations.delete().where(observations.c.set_id == set_id, observations.c.time == time))


def delete_set(connection: sa.Connection, set_id: int) -> None:
    clear_set(connection, set_id)
    connection.execute(observation_sets.delete().where(observation_sets.c.id == set_id))


def count_observations(connection: sa.Connection, set_id: int, start: datetime | None, end: datetime | None) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(*_overlapping(set_id, start, end))) or 0


def read_observations(
    connection: sa.Connection, set_id: int, start: datetime | None = None, end: datetime | None = None
) -> list[Observation]:
    query = sa.select(*(observations.c[name] for name in Observation._fields)).where(*_overlapping(set_id, start, end))
    return [Observation(*row) for row in connection.execute(query.order_by(observations.c.time))]


def _overlapping(set_id: int, start: datetime | None, end: datetime | None) -> Iterable[sa.ColumnElement[bool]]:
    yield observations.c.set_id == set_id
    if start:
        yield (observations.c.time >= start) | (observations.c.end >= start)
    if end:
        yield observations.c.time <= end
