"""The earthquake catalogue."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from codawatch.errors import NoDataError
from codawatch.imports.earthquakes import merge
from codawatch.imports.earthquakes.files import read_catalog
from codawatch.imports.earthquakes.report import CatalogImport, report
from codawatch.results.earthquakes import catalog
from codawatch.results.earthquakes.summaries import summarise
from codawatch.results.locations.details import OwnLocation, PickRow, own_location
from codawatch.store.earthquakes.catalog import count, listed
from codawatch.store.imports import importing
from codawatch.tabular import PLAIN
from codawatch.web.access import Writer
from codawatch.web.context import CSV_TOO, MAX_ROWS, Context, Format, Problem, Within, refuse_too_many, table
from codawatch.web.tables import TableOptions

router = APIRouter(prefix="/api/v1", tags=["earthquakes"])

_TOO_LARGE: dict[int | str, dict[str, Any]] = {413: {"model": Problem}}
_MEDIA = {kind: {"schema": {"type": "string"}} for kind in ("text/csv", "text/plain", "application/xml")}
_DAILY = (
    f"Each whole day that has a near or distal earthquake. The moment is summed from `from` on. {catalog.CAVEAT} "
    "Answers 404 if the settings do not place the crater."
)


class DeletedEarthquakes(BaseModel):
    removed: int


@router.get("/earthquakes", response_model=list[catalog.EarthquakeRow], responses=CSV_TOO)
def earthquakes(
    context: Context,
    period: Within,
    zone: Annotated[catalog.Zone | Literal[""], Query(description="Every zone, if empty")] = "",
    max_points: Annotated[int | None, Query(ge=1, le=MAX_ROWS, description="Keeps the largest")] = None,
    kind: Format = "json",
) -> Response:
    """The imported earthquakes and our own, sorted by time. Of one that is in both, the imported one."""
    settings = context.settings
    with context.database.read() as connection:
        if zone or max_points:
            choice = catalog.chosen(connection, settings, period.start, period.end, *([zone] if zone else []))
            refuse_too_many(max_points or choice.count())
            parts = choice.listed(max_points)
        else:
            refuse_too_many(count(connection, period.start, period.end, MAX_ROWS + 1), or_more=True)
            parts = listed(connection, period.start, period.end)
        return table(catalog.EarthquakeRow, catalog.listed_rows(connection, settings, parts), kind)


@router.get("/earthquakes/daily", response_model=list[catalog.DailyEarthquakes], responses=CSV_TOO, description=_DAILY)
def daily_earthquakes(context: Context, period: Within, kind: Format = "json") -> Response:
    with context.database.read() as connection:
        rows = catalog.stored_daily_rows(connection, context.settings, period.first, period.last)
    return table(catalog.DailyEarthquakes, rows, kind)


def _own_location(
    context: Context,
    event_id: Annotated[str | None, Query(alias="id", max_length=500, description="Of a row of `/earthquakes`")] = None,
    event: Annotated[int | None, Query(ge=-(2**59), le=2**59, description="Or a network event")] = None,
) -> OwnLocation:
    if (event_id is None) == (event is None):
        raise HTTPException(400, "give one of `id` and `event`")
    with context.database.read() as connection:
        return own_location(connection, context.settings, event_id, event)


@router.get("/earthquakes/location")
def location(own: Annotated[OwnLocation, Depends(_own_location)]) -> OwnLocation:
    """Our location of an earthquake, with its errors, picks and amplitudes. A 404 says why there is none."""
    return own


@router.get("/earthquakes/picks", response_model=list[PickRow], responses=CSV_TOO)
def picks(own: Annotated[OwnLocation, Depends(_own_location)], kind: Format = "json") -> Response:
    """The picks of our location of an earthquake, sorted by time."""
    return table(PickRow, own.picks, kind)


@router.post(
    "/earthquakes",
    status_code=201,
    responses=_TOO_LARGE,
    openapi_extra={"requestBody": {"required": True, "content": _MEDIA}},
)
async def upload_catalog(
    context: Context,
    who: Writer,
    request: Request,
    replace: Annotated[bool, Query(description="Drop the stored ones of the file's period that it lacks")] = False,
    dry_run: Annotated[bool, Query(description="Store nothing")] = False,
    dialect: TableOptions = PLAIN,
) -> CatalogImport:
    """Imports the QuakeML, FDSN text or CSV in the body, whole or not at all. Known earthquakes are updated."""
    data = await request.body()

    def work() -> CatalogImport:
        catalog = read_catalog(data, "the upload", dialect)
        with context.database.read() if dry_run else importing(context.database) as connection:
            changes = merge.plan(connection, catalog, replace)
            if not dry_run:
                merge.apply(connection, changes, who)
        if not dry_run:
            summarise(context.database, context.settings)
        try:
            return report(catalog, changes, context.settings)
        except NoDataError as error:
            raise HTTPException(400, str(error)) from None

    return await run_in_threadpool(work)


@router.delete("/earthquakes")
def delete_earthquakes(context: Context, who: Writer, period: Within) -> DeletedEarthquakes:
    """Removes the imported earthquakes of a period; both `from` and `to` are required."""
    if not (period.start and period.end):
        raise HTTPException(400, "give both `from` and `to`")
    with importing(context.database) as connection:
        return DeletedEarthquakes(removed=merge.delete(connection, period.start, period.end, who))
