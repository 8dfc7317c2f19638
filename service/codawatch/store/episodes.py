"""Alert episodes."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from codawatch import times
from codawatch.store.tables import episodes

FIRING = "firing"
RESOLVED = "resolved"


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
    announced: str | None = None
    opened_at: datetime = field(default_factory=times.now)
    closed_at: datetime | None = None
    id: int | None = None

    def resolve(self, day: date) -> None:
        self.state, self.end, self.closed_at = RESOLVED, day, times.now()


def save_episode(connection: sa.Connection, episode: Episode) -> None:
    row = {name: value for name, value in vars(episode).items() if name != "id"}
    if episode.id is None:
        episode.id = connection.scalar(episodes.insert().values(row).returning(episodes.c.id))
    else:
        connection.execute(episodes.update().where(episodes.c.id == episode.id).values(row))


def find_episodes(
    connection: sa.Connection,
    rule: str | None = None,
    is_open: bool | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[Episode]:
    """The newest first."""
    query = sa.select(episodes).order_by(episodes.c.start.desc(), episodes.c.id.desc()).limit(limit).offset(offset)
    if rule is not None:
        query = query.where(episodes.c.rule == rule)
    if is_open is not None:
        query = query.where(episodes.c.state != RESOLVED if is_open else episodes.c.state == RESOLVED)
    return [Episode(**row._asdict()) for row in connection.execute(query)]
