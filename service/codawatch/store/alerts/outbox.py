"""Messages that wait to be delivered, and the record of those that were."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from datetime import datetime

import sqlalchemy as sa

from codawatch import times
from codawatch.store.alerts.tables import episodes, outbox

_WAITING = outbox.c.sent_at.is_(None) & outbox.c.given_up_at.is_(None)


@dataclass(frozen=True)
class Message:
    kind: str
    title: str
    body: str
    episode_id: int | None = None
    plot: bytes | None = None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class Delivery:
    """A message on its way to one destination."""

    id: int
    audience: str
    destination: str
    created_at: datetime
    attempts: int
    error: str | None
    refused: bool = False
    kind: str = ""
    episode_id: int | None = None
    rule: str | None = None
    level: str | None = None


def post(connection: sa.Connection, message: Message, audience: str, destinations: Iterable[str]) -> None:
    """A destination that is on two lists gets the message once."""
    served = set(connection.scalars(sa.select(outbox.c.destination).where(outbox.c.key == message.key)))
    row = vars(message) | {"audience": audience, "created_at": times.now(), "attempts": 0}
    for destination in (name for name in destinations if name not in served):
        connection.execute(outbox.insert().values(row | {"destination": destination}))


def waiting(connection: sa.Connection) -> list[Delivery]:
    """The oldest first."""
    columns = ((outbox if one.name in outbox.c else episodes).c[one.name] for one in fields(Delivery))
    query = sa.select(*columns).select_from(outbox.outerjoin(episodes)).where(_WAITING)
    return [Delivery(*row) for row in connection.execute(query.order_by(outbox.c.id))]


def unsent_message(connection: sa.Connection, delivery: Delivery) -> Message | None:
    """None if it has been sent or withdrawn meanwhile."""
    query = sa.select(*(outbox.c[one.name] for one in fields(Message)))
    row = connection.execute(query.where(outbox.c.id == delivery.id, _WAITING)).first()
    return None if row is None else Message(*row)


def record_attempt(connection: sa.Connection, delivery: Delivery, error: str | None, refused: bool = False) -> None:
    """Once news of an episode has arrived, what was refused of it before is out of date."""
    outcome = {"error": error, "refused": refused} | ({} if error else {"sent_at": times.now(), "plot": None})
    connection.execute(
        outbox.update().where(outbox.c.id == delivery.id).values(attempts=outbox.c.attempts + 1, **outcome)
    )
    if not error:
        _give_up(connection, *_earlier(delivery), outbox.c.refused)


def give_up_refused(connection: sa.Connection, created_before: datetime) -> None:
    _give_up(connection, outbox.c.refused, outbox.c.created_at < created_before)


def _give_up(connection: sa.Connection, *which: sa.ColumnElement[bool]) -> None:
    connection.execute(outbox.update().where(_WAITING, *which).values(given_up_at=times.now(), plot=None))


def sent_to(connection: sa.Connection, message: Message) -> list[str]:
    query = sa.select(outbox.c.destination).where(outbox.c.key == message.key, outbox.c.sent_at.is_not(None))
    return list(connection.scalars(query))


def last_sent_before(connection: sa.Connection, delivery: Delivery) -> datetime | None:
    """When this destination last got news of the same episode."""
    query = sa.select(outbox.c.sent_at).where(*_earlier(delivery), outbox.c.sent_at.is_not(None))
    sent_at: datetime | None = connection.scalar(query.order_by(outbox.c.id.desc()).limit(1))
    return sent_at


def _earlier(delivery: Delivery) -> tuple[sa.ColumnElement[bool], ...]:
    same = outbox.c.destination == delivery.destination, outbox.c.episode_id == delivery.episode_id
    return *same, outbox.c.id < delivery.id


def count_messages(connection: sa.Connection, episode_id: int | None, kind: str, audience: str) -> int:
    which = outbox.c.episode_id == episode_id, outbox.c.kind == kind, outbox.c.audience == audience
    return connection.scalar(sa.select(sa.func.count(outbox.c.key.distinct())).where(*which)) or 0


def withdraw(connection: sa.Connection, delivery: Delivery) -> None:
    connection.execute(outbox.delete().where(outbox.c.id == delivery.id))


def withdraw_unsent(connection: sa.Connection, episode_id: int | None, kind: str) -> None:
    unsent = (outbox.c.episode_id == episode_id, outbox.c.kind == kind, _WAITING)
    connection.execute(outbox.delete().where(*unsent))


def told_of(connection: sa.Connection, episode_id: int | None) -> list[tuple[str, datetime, datetime | None, bool]]:
    """For each message: its title, when it was written, when its first copy arrived, and whether one still waits."""
    first, waits = sa.func.min, sa.func.count().filter(_WAITING) > 0
    query = sa.select(outbox.c.title, first(outbox.c.created_at), first(outbox.c.sent_at), waits)
    query = query.where(outbox.c.episode_id == episode_id).group_by(outbox.c.key, outbox.c.title)
    return [(title, written, sent, bool(waiting)) for title, written, sent, waiting in connection.execute(query)]
