"""Earthquakes that the trigger found, their families, and dv/v from the families' codas."""

from itertools import islice
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BeforeValidator, WithJsonSchema

from codawatch.identity import FAMILY_PATTERN, family_id
from codawatch.results.earthquakes import events
from codawatch.results.earthquakes.events import (
    EventCountRow,
    EventQuery,
    EventRow,
    FamilyDvvRow,
    FamilyRow,
    FamilyWaveforms,
    classes_named,
)
from codawatch.web.context import CSV_TOO, MAX_ROWS, Context, Format, MaxPoints, Within, refuse_too_many, table

router = APIRouter(prefix="/api/v1", tags=["events"])

Channels = Annotated[str | None, Query(max_length=4000, description="Names or patterns, with commas between")]
Classes = Annotated[str | None, Query(alias="class", max_length=200, description="Such as `VT,distal VT`")]
_ID_OR_LABEL = [{"type": "integer", "minimum": 0}, {"type": "string", "pattern": FAMILY_PATTERN}]
FamilyName = Annotated[
    int,
    BeforeValidator(family_id),
    WithJsonSchema({"anyOf": _ID_OR_LABEL, "description": "A label such as B14, or an id"}),
]
Family = Annotated[FamilyName | None, Query()]


@router.get("/events", response_model=list[EventRow], responses=CSV_TOO)
def event_list(
    context: Context,
    period: Within,
    channel: Channels = None,
    family: Family = None,
    kind: Format = "json",
    classes: Classes = None,
) -> Response:
    """Sorted by channel and time. An event with no match has no family."""
    query = EventQuery(channel, family, period.start, period.end, classes_named(classes))
    with context.database.read() as connection:
        refuse_too_many(events.count_events(connection, context.settings, query, MAX_ROWS + 1), or_more=True)
        return table(EventRow, events.event_rows(connection, context.settings, query), kind)


@router.get("/events/daily", response_model=list[EventCountRow], responses=CSV_TOO)
def daily_counts(
    context: Context, period: Within, channel: Channels = None, kind: Format = "json", classes: Classes = None
) -> Response:
    """One row for each channel and day that was searched."""
    query = EventQuery(channel, None, period.start, period.end, classes_named(classes))
    with context.database.read() as connection:
        rows = list(events.count_rows(connection, context.settings, query))
    refuse_too_many(len(rows))
    return table(EventCountRow, rows, kind)


@router.get("/families", response_model=list[FamilyRow], responses=CSV_TOO)
def family_list(
    context: Context,
    period: Within,
    channel: Channels = None,
    limit: Annotated[int, Query(ge=1, le=MAX_ROWS)] = 100,
    kind: Format = "json",
    classes: Classes = None,
) -> Response:
    """The families whose life overlaps the period, largest first."""
    query = EventQuery(channel, None, period.start, period.end, classes_named(classes))
    with context.database.read() as connection:
        return table(FamilyRow, events.family_rows(connection, context.settings, query, limit), kind)


@router.get("/families/{family}")
def family_waveforms(context: Context, family: FamilyName) -> FamilyWaveforms:
    """A family's core event, its stack, and the stack's spectrum."""
    with context.database.read() as connection:
        return events.family_waveforms(connection, context.settings, family)


@router.get("/dvv/families", response_model=list[FamilyDvvRow], responses=CSV_TOO)
def family_dvv(
    context: Context,
    period: Within,
    channel: Channels = None,
    family: Family = None,
    max_points: MaxPoints = None,
    kind: Format = "json",
) -> Response:
    """dv/v of each long-lived family's members against its first event."""
    query = EventQuery(channel, family, period.start, period.end)
    with context.database.read() as connection:
        rows = list(islice(events.dvv_rows(connection, context.settings, query, max_points), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise HTTPException(
            400, f"that is over the limit of {MAX_ROWS:,} rows; narrow the request, or use `codawatch export`"
        )
    return table(FamilyDvvRow, rows, kind)
