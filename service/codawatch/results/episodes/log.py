"""What was sent about an alert, and what people did and wrote."""

import datetime as dt

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.alerts.actions import ACTS_ON_AN_ALERT, subject_of
from codawatch.store.alerts import outbox
from codawatch.store.alerts.episodes import Episode
from codawatch.store.alerts.silences import actions_about


class LogRow(BaseModel):
    time: dt.datetime
    action: str = Field(description="`acknowledge`, `note` or `resolve`; of a message, `sent`, `waiting` or `failed`")
    who: str | None = Field(description="Null for a message")
    text: str | None = Field(description="The note, or the message's title")


def log_rows(connection: Connection, episode: Episode) -> list[LogRow]:
    """The oldest first."""
    about = subject_of(episode)
    rows = [
        LogRow(time=one.time, action=one.action, who=one.who, text=one.detail[len(about) + 2 :] or None)
        for one in actions_about(connection, ACTS_ON_AN_ALERT, about)
    ]
    for title, created_at, sent_at, is_waiting in outbox.told_of(connection, episode.id):
        fate = "sent" if sent_at else "waiting" if is_waiting else "failed"
        rows.append(LogRow(time=sent_at or created_at, action=fate, who=None, text=title))
    return sorted(rows, key=lambda row: row.time)
