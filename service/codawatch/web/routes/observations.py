"""Other observations, to draw beside dv/v."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from codawatch.exchange.observations import ObservationRow, ObservationSet, find_set, observation_rows, observation_sets
from codawatch.exchange.thinning import FEWEST_POINTS
from codawatch.store.observations import count_observations
from codawatch.web.context import CSV_TOO, MAX_ROWS, Context, Format, Within, refuse_too_many, table

router = APIRouter(prefix="/api/v1", tags=["observations"])

Name = Annotated[str, Query(max_length=4000, description="Of a set")]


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
