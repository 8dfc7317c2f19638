"""Timed silences, and the record of who did what."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from codawatch import times
from codawatch.errors import UnknownNameError
from codawatch.store.alerts.tables import actions, silences


@dataclass(frozen=True)
class Silence:
    """With neither `rule` nor `subject`, it covers every alert."""

    id: int
    rule: str | None
    subject: str | None
    starts_at: datetime
    ends_at: datetime
    author: str
    reason: str


@dataclass(frozen=True)
class Action:
    time: datetime
    who: str
    action: str
    detail: str


def add_silence(connection: sa.Connection, silence: Silence) -> Silence:
    row = {name: value for name, value in vars(silence).items() if name != "id"}
    return replace(silence, id=connection.execute(silences.insert().values(row).returning(silences.c.id)).scalar_one())


def end_silence(connection: sa.Connection, number: int) -> Silence:
    running = (silences.c.id == (number if 0 < number < 2**31 else 0), silences.c.ends_at > times.now())
    row = connection.execute(
        silences.update().where(*running).values(ends_at=times.now()).returning(*silences.c)
    ).first()
    if row is None:
        raise UnknownNameError(f"there is no silence {number} that has yet to end")
    return Silence(*row)


def find_silences(connection: sa.Connection, ending_after: datetime | None = None, limit: int = 1000) -> list[Silence]:
    query = sa.select(silences).order_by(silences.c.id.desc()).limit(limit)
    return [
        Silence(*row)
        for row in connection.execute(query.where(silences.c.ends_at > ending_after) if ending_after else query)
    ]


def record_action(connection: sa.Connection, action: Action) -> None:
    connection.execute(actions.insert().values(vars(action)))


def find_actions(connection: sa.Connection, limit: int = 1000) -> list[Action]:
    query = sa.select(*list(actions.c)[1:]).order_by(actions.c.id.desc()).limit(limit)
    return [Action(*row) for row in connection.execute(query)]


def actions_about(connection: sa.Connection, names: Sequence[str], start: str) -> list[Action]:
    """Those whose detail has this start, the oldest first."""
    wanted = (actions.c.action.in_(names), actions.c.detail.startswith(start, autoescape=True))
    query = sa.select(*list(actions.c)[1:]).where(*wanted).order_by(actions.c.id)
    return [Action(*row) for row in connection.execute(query)]
