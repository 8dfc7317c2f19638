"""Notes that the daemon leaves about itself."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from codawatch import times
from codawatch.store.columns import upsert
from codawatch.store.tables import runtime


@dataclass(frozen=True)
class Note:
    value: Any
    time: datetime

    @property
    def age_s(self) -> float:
        return (times.now() - self.time).total_seconds()


def write_note(connection: sa.Connection, key: str, value: object) -> None:
    upsert(connection, runtime, [{"key": key, "value": value, "time": times.now()}])


def read_note(connection: sa.Connection, key: str) -> Note | None:
    row = connection.execute(sa.select(runtime.c.value, runtime.c.time).where(runtime.c.key == key)).first()
    return None if row is None else Note(*row)


def drop_note(connection: sa.Connection, key: str) -> None:
    connection.execute(runtime.delete().where(runtime.c.key == key))


def latest_time(connection: sa.Connection) -> datetime:
    """The clock, or the latest that it has ever shown: a step back must not put stored data in the future."""
    note = read_note(connection, "clock")
    return max(note.time, times.now()) if note else times.now()


def note_clock(connection: sa.Connection) -> None:
    upsert(connection, runtime, [{"key": "clock", "value": None, "time": latest_time(connection)}])
