"""Alerts as flat rows."""

import datetime as dt

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.delivery.dispatch import covers
from codawatch.alerts.rules.overlap import speaker
from codawatch.alerts.rules.words import ending, movement
from codawatch.store.alerts.episodes import OPEN, RESOLVED, VOLCANIC, Episode, find_episodes
from codawatch.store.alerts.silences import find_silences
from codawatch.store.columns import number


class AlertRow(BaseModel):
    id: int
    rule: str
    kind: str = Field(description="`volcanic` or `technical`")
    metric: str
    level: str = Field(description="`watch`, `warning` or `technical`")
    state: str = Field(description="`pending`, `firing`, `acknowledged` or `resolved`")
    start: dt.date
    end: dt.date | None
    subject: str = Field(description="The curve that is farthest past its threshold, or the thing at fault")
    band: str | None
    value: float | None = Field(description="Its latest value")
    error: float | None
    threshold: float | None
    text: str | None = Field(description="What is wrong, for a technical alert")
    change: str | None = Field(None, description="The ramp that fired it, in words, with any gap that it spans")
    ending: str | None = Field(None, description="Of a resolved one: whether the curve returned or only levelled off")
    stations: str = Field(description="Those that show the change, separated by spaces")
    cause: str | None = Field(
        description="`rock`, `clock`, `tremor`, `swarm`, `distant_earthquake`, `sensor`, `rain`, `unclear`"
    )
    diagnosis: str | None
    evidence: str | None
    doubts: str | None
    place: str | None = Field(description="Where the largest drop lies, if a map resolves that")
    notified: bool
    silenced: bool
    acknowledged_by: str | None
    acknowledged_at: dt.datetime | None
    note: str | None
    opened_at: dt.datetime
    closed_at: dt.datetime | None
    part_of: int | None = Field(None, description="While it lasts: another open alert that stands for the same unrest")


class SilenceRow(BaseModel):
    id: int
    rule: str | None
    subject: str | None
    starts_at: dt.datetime
    ends_at: dt.datetime
    author: str
    reason: str


class ActionRow(BaseModel):
    time: dt.datetime
    who: str
    action: str
    detail: str


def alert_rows(connection: Connection, episodes: list[Episode]) -> list[AlertRow]:
    now = times.now()
    silences, rows = find_silences(connection, now), []
    lasting = [one for one in episodes if one.kind == VOLCANIC and one.state != RESOLVED]
    running = find_episodes(connection, states=OPEN, kind=VOLCANIC) if lasting else []
    speakers = {one.id: first.id for one in lasting if (first := speaker(one, running)).id != one.id}
    for episode in episodes:
        (name, subject), found = episode.worst(), episode.diagnosis or {}
        more = {
            "subject": name,
            "band": subject.get("band"),
            "text": subject.get("text"),
            "change": movement(episode.metric, subject.get("fired", {})),
            "ending": ending(episode) if episode.kind == VOLCANIC and episode.state == RESOLVED else None,
            "stations": " ".join(episode.stations or ()),
            "cause": found.get("cause"),
            "diagnosis": found.get("summary"),
            "evidence": "; ".join(found.get("evidence", ())) or None,
            "doubts": "; ".join(found.get("doubts", ())) or None,
            "place": found.get("place"),
            "part_of": speakers.get(episode.id),
            "notified": episode.announced_at is not None,
            "silenced": episode.is_open and any(covers(silence, episode, now) for silence in silences),
        }
        digits = 15 if episode.metric == "rsam" else 6  # in m/s it is tiny
        numbers = {key: number(subject.get(key), digits) for key in ("value", "error", "threshold")}
        rows.append(AlertRow.model_validate(vars(episode) | more | numbers))
    return rows
