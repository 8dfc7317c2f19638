"""Messages that wait to be delivered, and the record of those that were."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from codawatch import times
from codawatch.store.tables import outbox


@dataclass(frozen=True)
class Message:
    kind: str
    title: str
    body: str
    episode_id: int | None = None


@dataclass(frozen=True)
class Letter:
    """A message on its way to one destination."""

    id: int
    destination: str
    message: Message
    created_at: datetime
    attempts: int
    error: str | None


def post(connection: sa.Connection, message: Message, destinations: Iterable[str]) -> None:
    row = vars(message) | {"created_at": times.now(), "attempts": 0}
    for destination in destinations:
        connection.execute(outbox.insert().values(row | {"destination": destination}))


def waiting(connection: sa.Connection) -> list[Letter]:
    rows = connection.execute(sa.select(outbox).where(outbox.c.sent_at.is_(None)).order_by(outbox.c.id))
    return [
        Letter(
            row.id,
            row.destination,
            Message(row.kind, row.title, row.body, row.episode_id),
            row.created_at,
            row.attempts,
            row.error,
        )
        for row in rows
    ]


def record_attempt(connection: sa.Connection, letter: Letter, error: str | None) -> None:
    values = {"attempts": outbox.c.attempts + 1, "error": error, "sent_at": None if error else times.now()}
    connection.execute(outbox.update().where(outbox.c.id == letter.id).values(values))
