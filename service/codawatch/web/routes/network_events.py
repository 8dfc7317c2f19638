"""Earthquakes that the network agrees on, and the classes that scientists give them and their families."""

from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from codawatch.config.seismicity import EventClass
from codawatch.results.earthquakes.events import LARGEST_ID, EventQuery, FamilyRow, classes_named
from codawatch.results.earthquakes.network import (
    NetworkDayRow,
    NetworkEventDetails,
    NetworkEventRow,
    NetworkHourRow,
    candidate_keys,
    event_details,
    network_day_rows,
    network_event_rows,
    network_hour_rows,
)
from codawatch.results.earthquakes.overrule import overrule_event, overrule_family
from codawatch.web.access import Writer
from codawatch.web.context import CSV_TOO, MAX_ROWS, Context, Format, Problem, Within, refuse_too_many, table
from codawatch.web.routes.events import Channels, Classes, Family, FamilyName

router = APIRouter(prefix="/api/v1", tags=["events"])

Id = Annotated[int, Path(ge=0, le=LARGEST_ID)]
_WRITE: dict[int | str, dict[str, Any]] = {401: {"model": Problem}}


class NewClass(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: EventClass = Field(alias="class")


@router.get("/network-events", response_model=list[NetworkEventRow], responses=CSV_TOO)
def network_events(
    context: Context,
    period: Within,
    classes: Classes = None,
    channel: Channels = None,
    family: Family = None,
    newest: Annotated[int | None, Query(ge=1, le=MAX_ROWS, description="Only so many, the last first")] = None,
    kind: Format = "json",
) -> Response:
    """Triggers that agree across stations, in order of time."""
    query = EventQuery(channel, family, period.start, period.end, classes_named(classes))
    with context.database.read() as connection:
        if newest is None:
            keys = islice(candidate_keys(connection, context.settings, query), MAX_ROWS + 1)
            refuse_too_many(len(list(keys)), or_more=True)
        return table(NetworkEventRow, network_event_rows(connection, context.settings, query, newest), kind)


@router.get("/network-events/daily", response_model=list[NetworkDayRow], responses=CSV_TOO)
def network_days(context: Context, period: Within, classes: Classes = None, kind: Format = "json") -> Response:
    """Earthquakes a day, in all and by class."""
    query = EventQuery(None, None, period.start, period.end, classes_named(classes))
    with context.database.read() as connection:
        return table(NetworkDayRow, network_day_rows(connection, context.settings, query), kind)


@router.get("/network-events/hourly", response_model=list[NetworkHourRow], responses=CSV_TOO)
def network_hours(context: Context, period: Within, classes: Classes = None, kind: Format = "json") -> Response:
    """The same for each hour that has an earthquake."""
    query = EventQuery(None, None, period.start, period.end, classes_named(classes))
    with context.database.read() as connection:
        return table(NetworkHourRow, network_hour_rows(connection, context.settings, query), kind)


@router.get("/network-events/{event}")
def network_event(context: Context, event: Id) -> NetworkEventDetails:
    """One earthquake, with our location of it and its picks."""
    with context.database.read() as connection:
        return event_details(connection, context.settings, event)


@router.post("/network-events/{event}/class", responses=_WRITE)
def classify_event(context: Context, who: Writer, event: Id, new: NewClass) -> NetworkEventRow:
    """Overrules an earthquake's class. It outlasts recomputing."""
    with context.database.write() as connection:
        return overrule_event(connection, context.settings, event, new.name, who)


@router.delete("/network-events/{event}/class", responses=_WRITE)
def unclassify_event(context: Context, who: Writer, event: Id) -> NetworkEventRow:
    """Takes back an earthquake's own overruled class."""
    with context.database.write() as connection:
        return overrule_event(connection, context.settings, event, None, who)


@router.post("/families/{family}/class", responses=_WRITE)
def classify_family(context: Context, who: Writer, family: FamilyName, new: NewClass) -> FamilyRow:
    """Overrules the class of a family, and of its earthquakes that have none of their own."""
    with context.database.write() as connection:
        return overrule_family(connection, context.settings, family, new.name, who)


@router.delete("/families/{family}/class", responses=_WRITE)
def unclassify_family(context: Context, who: Writer, family: FamilyName) -> FamilyRow:
    """Takes back a family's overruled class."""
    with context.database.write() as connection:
        return overrule_family(connection, context.settings, family, None, who)
