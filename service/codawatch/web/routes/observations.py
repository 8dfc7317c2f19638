"""Other observations, to draw beside dv/v."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from codawatch.imports.observations.merge import delete_observations, store_observations
from codawatch.imports.observations.table import LONGEST_NAME, LONGEST_UNIT, Choices, read_observations
from codawatch.results.observations.sets import (
    Kind,
    ObservationRow,
    ObservationSet,
    find_set,
    observation_rows,
    observation_sets,
)
from codawatch.results.thinning import FEWEST_POINTS
from codawatch.store.imports import importing
from codawatch.store.observations.sets import count_observations
from codawatch.tabular import PLAIN
from codawatch.web.access import Writer
from codawatch.web.context import CSV_TOO, MAX_ROWS, Context, Format, Problem, Within, refuse_too_many, table
from codawatch.web.tables import TableOptions

router = APIRouter(prefix="/api/v1", tags=["observations"])

Name = Annotated[str, Query(max_length=4000, description="Of a set")]
_REFUSALS: dict[int | str, dict[str, Any]] = {code: {"model": Problem} for code in (409, 413)}
_CSV_BODY = {"requestBody": {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}}


class ImportedSet(ObservationSet):
    unused_columns: list[str] = Field(description="Of the file")
    remarks: list[str] = Field(description="Sentences on how the file was read: its zone, placeholders and the like")


@router.get("/observations", response_model=list[ObservationSet], responses=CSV_TOO)
def sets(context: Context, kind: Format = "json") -> Response:
    """The sets of observations and dates that were imported."""
    with context.database.read() as connection:
        return table(ObservationSet, observation_sets(connection), kind)


@router.get("/observations/values", response_model=list[ObservationRow], responses=CSV_TOO)
def values(
    context: Context,
    name: Name,
    period: Within,
    max_points: Annotated[int | None, Query(ge=FEWEST_POINTS, le=MAX_ROWS, description="Keeps the extremes")] = None,
    kind: Format = "json",
) -> Response:
    """One set, sorted by time. An event that overlaps the period is included."""
    with context.database.read() as connection:
        if not max_points:
            refuse_too_many(count_observations(connection, find_set(connection, name).id, period.start, period.end))
        return table(ObservationRow, observation_rows(connection, name, period.start, period.end, max_points), kind)


@router.post("/observations", status_code=201, responses=_REFUSALS, openapi_extra=_CSV_BODY)
async def upload(
    context: Context,
    who: Writer,
    request: Request,
    name: Annotated[str, Query(min_length=1, max_length=LONGEST_NAME, description="Several sets get `NAME: COLUMN`")],
    kind: Kind | None = None,
    unit: Annotated[str | None, Query(max_length=LONGEST_UNIT)] = None,
    column: Annotated[list[str] | None, Query(description="Every column of numbers, if left out")] = None,
    time_column: Annotated[str | None, Query(max_length=200)] = None,
    replace: Annotated[bool, Query(description="Drop what the sets held before")] = False,
    dialect: TableOptions = PLAIN,
) -> list[ImportedSet]:
    """Imports the CSV in the body, whole or not at all. Rows at times that a set already has are updated."""
    data = await request.body()

    def work() -> list[ImportedSet]:
        choices = Choices(name, kind, unit, column or (), time_column, dialect=dialect)
        reading = read_observations(data, "the upload", choices)
        with importing(context.database) as connection:
            stored = store_observations(connection, reading, who, "upload", replace)
        said = {"unused_columns": reading.unused_columns, "remarks": reading.remarks}
        return [ImportedSet.model_validate(one.model_dump() | said) for one in stored]

    return await run_in_threadpool(work)


@router.delete("/observations")
def delete(context: Context, who: Writer, name: Name) -> ObservationSet:
    """Removes a set with all its rows."""
    with importing(context.database) as connection:
        return delete_observations(connection, name, who)
