"""Alert episodes, and what people do to them."""

import datetime as dt
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from codawatch import times
from codawatch.alerts import actions
from codawatch.results.alerts import ActionRow, AlertRow, SilenceRow, alert_rows
from codawatch.results.episodes.details import AlertDetails, alert_details
from codawatch.results.episodes.log import LogRow, log_rows
from codawatch.store.alerts.episodes import OPEN, RESOLVED, find_episodes, get_episode
from codawatch.store.alerts.silences import find_actions, find_silences
from codawatch.web.access import Writer
from codawatch.web.context import CSV_TOO, Context, Format, Problem, table

router = APIRouter(prefix="/api/v1", tags=["alerts"])

Limit = Annotated[int, Query(ge=1, le=10_000)]
Words = Annotated[str, Field(max_length=actions.LONGEST_TEXT)]
_WRITE: dict[int | str, dict[str, Any]] = {code: {"model": Problem} for code in (401, 409)}


class Remark(BaseModel):
    note: Words | None = None


class NewNote(BaseModel):
    note: Words


class NewSilence(BaseModel):
    model_config = ConfigDict(extra="forbid")

    reason: Words
    hours: float | None = Field(None, gt=0, le=366 * 24, description="Or give `ends_at`")
    ends_at: AwareDatetime | None = None
    rule: Words | None = Field(None, description="Every rule, if left out")
    subject: Words | None = Field(None, description="A station, server, band or series; every one, if left out")
    author: Words | None = Field(None, description="Recorded beside the name of the token")


@router.get("/alerts", response_model=list[AlertRow], responses=CSV_TOO)
def alerts(
    context: Context,
    is_open: Annotated[bool | None, Query(alias="open")] = None,
    of_kind: Annotated[Literal["volcanic", "technical"] | None, Query(alias="kind")] = None,
    limit: Limit = 1000,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    kind: Format = "json",
) -> Response:
    """Episodes, the newest first."""
    states = None if is_open is None else OPEN if is_open else (RESOLVED,)
    with context.database.read() as connection:
        episodes = find_episodes(connection, states=states, kind=of_kind, limit=limit, offset=offset)
        return table(AlertRow, alert_rows(connection, episodes), kind)


@router.get("/alerts/{id}")
def alert(context: Context, id: int) -> AlertRow:
    with context.database.read() as connection:
        return alert_rows(connection, [get_episode(connection, id)])[0]


@router.get("/alerts/{id}/details")
def details(context: Context, id: int) -> AlertDetails:
    """What its page shows: its curves and thresholds as they stood, who sees it, and where to open the waveforms."""
    with context.database.read() as connection:
        return alert_details(connection, context.settings, get_episode(connection, id))


@router.get("/alerts/{id}/log", response_model=list[LogRow], responses=CSV_TOO)
def log(context: Context, id: int, kind: Format = "json") -> Response:
    """Its messages, notes and acknowledgements, the oldest first."""
    with context.database.read() as connection:
        return table(LogRow, log_rows(connection, get_episode(connection, id)), kind)


@router.post("/alerts/{id}/notes", status_code=201, responses=_WRITE)
def note(context: Context, who: Writer, id: int, new: NewNote) -> list[LogRow]:
    """Adds to the log of an open or an ended alert, and returns that log."""
    with context.database.write() as connection:
        return log_rows(connection, actions.add_note(connection, id, who, new.note))


@router.post("/alerts/{id}/acknowledge", responses=_WRITE)
def acknowledge(context: Context, who: Writer, id: int, remark: Remark | None = None) -> AlertRow:
    """Stops reminders and escalation, until the episode worsens."""
    with context.database.write() as connection:
        return alert_rows(connection, [actions.acknowledge(connection, id, who, remark.note if remark else None)])[0]


@router.post("/alerts/{id}/resolve", responses=_WRITE)
def resolve(context: Context, who: Writer, id: int, remark: Remark | None = None) -> AlertRow:
    """Closes an episode by hand. If its rule still holds, a new one opens."""
    with context.database.write() as connection:
        return alert_rows(connection, [actions.resolve(connection, id, who, remark.note if remark else None)])[0]


@router.get("/silences", response_model=list[SilenceRow], responses=CSV_TOO)
def silences(context: Context, ended: bool = False, limit: Limit = 1000, kind: Format = "json") -> Response:
    """Those in force; with `ended`, past ones too."""
    with context.database.read() as connection:
        found = find_silences(connection, None if ended else times.now(), limit)
    return table(SilenceRow, (SilenceRow(**vars(one)) for one in found), kind)


@router.post("/silences", status_code=201, responses=_WRITE)
def silence(context: Context, who: Writer, new: NewSilence) -> SilenceRow:
    """Holds back notifications for a time. The alerts themselves stay visible."""
    if (new.hours is None) == (new.ends_at is None):
        raise HTTPException(400, "give either `hours` or `ends_at`")
    ends_at = new.ends_at or times.now() + dt.timedelta(hours=new.hours or 0)
    author = f"{new.author} ({who})" if new.author else who
    with context.database.write() as connection:
        return SilenceRow(
            **vars(actions.silence(connection, context.settings, author, new.reason, ends_at, new.rule, new.subject))
        )


@router.delete("/silences/{id}", responses=_WRITE)
def unsilence(context: Context, who: Writer, id: int) -> SilenceRow:
    """Ends a silence now."""
    with context.database.write() as connection:
        return SilenceRow(**vars(actions.unsilence(connection, id, who)))


@router.get("/actions", response_model=list[ActionRow], responses=CSV_TOO)
def who_did_what(context: Context, limit: Limit = 1000, kind: Format = "json") -> Response:
    """Acknowledgements, silences and other writes, the newest first."""
    with context.database.read() as connection:
        return table(ActionRow, (ActionRow(**vars(one)) for one in find_actions(connection, limit)), kind)
