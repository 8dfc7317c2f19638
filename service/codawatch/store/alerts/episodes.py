"""Alert episodes."""

from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from codawatch import times
from codawatch.errors import UnknownNameError
from codawatch.store.alerts.readings import forget_readings
from codawatch.store.alerts.tables import episodes

PENDING = "pending"
FIRING = "firing"
ACKNOWLEDGED = "acknowledged"
RESOLVED = "resolved"
OPEN = (FIRING, ACKNOWLEDGED)
# In `announced`: a watch for which a warning speaks.
COVERED = "covered"

VOLCANIC = "volcanic"
TECHNICAL = "technical"


@dataclass
class Episode:
    """One stretch of days in which a rule holds. `subjects` has the state of each curve that took part."""

    rule: str
    metric: str
    level: str
    state: str
    start: date
    last_day: date
    end: date | None = None
    subjects: dict[str, dict[str, Any]] = field(default_factory=dict)
    kind: str = VOLCANIC
    diagnosis: dict[str, Any] | None = None
    stations: list[str] | None = None
    live: bool = False  # data from SeedLink has had a part in it, so it may notify
    announced: str | None = None  # the last news that went out
    announced_at: datetime | None = None
    reminded_at: datetime | None = None
    escalated: bool = False
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None
    note: str | None = None
    opened_at: datetime = field(default_factory=times.now)
    closed_at: datetime | None = None
    id: int | None = None

    @property
    def is_open(self) -> bool:
        return self.state in OPEN

    def resolve(self, day: date) -> None:
        self.state, self.end, self.closed_at = RESOLVED, day, times.now()

    def worst(self) -> tuple[str, dict[str, Any]]:
        """The subject that went farthest past its threshold, among those still past it if there are any."""
        return max(self.subjects.items(), key=lambda item: (item[1]["active"], item[1].get("severity", 0)))


def save_episode(connection: sa.Connection, episode: Episode) -> None:
    row = {name: value for name, value in vars(episode).items() if name != "id"}
    if episode.id is None:
        episode.id = connection.scalar(episodes.insert().values(row).returning(episodes.c.id))
    else:
        connection.execute(episodes.update().where(episodes.c.id == episode.id).values(row))


def drop_episode(connection: sa.Connection, episode: Episode) -> None:
    forget_readings(connection, episode.id)
    connection.execute(episodes.delete().where(episodes.c.id == episode.id))


def get_episode(connection: sa.Connection, number: int) -> Episode:
    row = connection.execute(sa.select(episodes).where(episodes.c.id == number)).first() if 0 < number < 2**31 else None
    if row is None:
        raise UnknownNameError(f"there is no alert {number}; `codawatch alerts list` shows them")
    return Episode(**row._asdict())


def find_episodes(
    connection: sa.Connection,
    rule: str | None = None,
    states: tuple[str, ...] | None = None,
    kind: str | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[Episode]:
    """The newest first."""
    query = _found(rule, None if states is None else tuple(states), kind, limit, offset)  # a list cannot be cached
    return [Episode(**row._asdict()) for row in connection.execute(query)]


@lru_cache(maxsize=64)
def _found(
    rule: str | None, states: tuple[str, ...] | None, kind: str | None, limit: int | None, offset: int
) -> sa.Executable:
    """Every hour asks some dozen times, and building the statement costs more than running it."""
    query = sa.select(episodes).order_by(episodes.c.start.desc(), episodes.c.id.desc()).limit(limit).offset(offset)
    for column, wanted in ((episodes.c.rule, rule), (episodes.c.kind, kind)):
        query = query if wanted is None else query.where(column == wanted)
    return query if states is None else query.where(episodes.c.state.in_(states))


def overlapping_episodes(connection: sa.Connection, episode: Episode) -> list[Episode]:
    """The others that share a day with it, the oldest first."""
    ended_since = episodes.c.end.is_(None) | (episodes.c.end >= episode.start)
    shared = (episodes.c.id != episode.id, episodes.c.start <= (episode.end or date.max), ended_since)
    query = sa.select(episodes).where(*shared).order_by(episodes.c.start, episodes.c.id)
    return [Episode(**row._asdict()) for row in connection.execute(query)]


def unsettled_episodes(connection: sa.Connection) -> list[Episode]:
    """Those that may still have news for somebody, the oldest first."""
    untold = (episodes.c.state == RESOLVED) & (sa.func.coalesce(episodes.c.announced, "") != RESOLVED)
    query = sa.select(episodes).where(episodes.c.live, episodes.c.state.in_(OPEN) | untold).order_by(episodes.c.id)
    return [Episode(**row._asdict()) for row in connection.execute(query)]
