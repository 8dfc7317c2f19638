"""Series, their dv/v and their correlations."""

import datetime as dt
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from codawatch.config.recipes import NETWORK
from codawatch.results.correlation.coherence import MAX_DAYS, Coherence, coherence
from codawatch.results.correlation.correlogram import Correlogram, TrialRow, correlogram, trial_rows
from codawatch.results.correlation.stacks import CorrelationRow, daily_stack, find_series
from codawatch.results.velocity.changes import ChangeRow, change_rows
from codawatch.results.velocity.daily import DvvQuery, DvvRow, dvv_rows, select_lines
from codawatch.results.velocity.recent import RecentRow, recent_rows
from codawatch.results.velocity.recipes import RecipeRow, recipe_rows
from codawatch.results.velocity.series import SeriesRow, series_rows
from codawatch.store.velocity.values import count_values
from codawatch.web.context import CSV_TOO, Context, Format, MaxPoints, Text, Within, refuse_too_many, table

router = APIRouter(prefix="/api/v1", tags=["velocity"])

SeriesId = Annotated[str, Query(max_length=200)]


@router.get("/series", response_model=list[SeriesRow], responses=CSV_TOO)
def series(context: Context, kind: Format = "json", columns: Text = None) -> Response:
    """Every pair or single station, component pair and band."""
    with context.database.read() as connection:
        return table(SeriesRow, series_rows(connection, context.settings), kind, columns)


@router.get("/dvv", response_model=list[DvvRow], responses=CSV_TOO)
def dvv(
    context: Context,
    period: Within,
    series: Text = None,
    band: Text = None,
    recipe: Text = None,
    max_points: MaxPoints = None,
    columns: Text = None,
    kind: Format = "json",
) -> Response:
    """Daily values, sorted by day. `series` takes ids separated by commas, `network` or `group:NAME`."""
    query = DvvQuery(series, band, period.first, period.last, recipe, max_points)
    with context.database.read() as connection:
        chosen = select_lines(connection, context.settings, query)
        count = count_values(connection, [line.id for line in chosen], query.first, query.last)
        refuse_too_many(min(count, (max_points or count) * len(chosen)))
        return table(DvvRow, dvv_rows(connection, chosen, query), kind, columns)


@router.get("/dvv/changes", response_model=list[ChangeRow], responses=CSV_TOO)
def changes(
    context: Context,
    band: Text = None,
    date: Annotated[dt.date | None, Query(description="By default, the newest day")] = None,
    kind: Format = "json",
) -> Response:
    """Each series' change from its last weeks, and whether that is beyond its error."""
    with context.database.read() as connection:
        return table(ChangeRow, change_rows(connection, context.settings, band, date), kind)


@router.get("/dvv/trial", response_model=list[TrialRow], responses=CSV_TOO)
def trial(
    context: Context, period: Within, series: SeriesId, method: Literal["stretching", "mwcs"], kind: Format = "json"
) -> Response:
    """Measure a series now against its baseline's stack, on up to 1,000 days spread over the period."""
    with context.database.read() as connection:
        stored = find_series(connection, context.settings, series)
        return table(
            TrialRow, trial_rows(connection, context.settings, stored, method, period.first, period.last), kind
        )


@router.get("/correlogram")
def correlations_over_time(
    context: Context, period: Within, series: SeriesId, days: Annotated[int, Query(ge=2, le=MAX_DAYS)] = 150
) -> Correlogram:
    """Daily correlations as they are measured, with the reference; a longer period is thinned to `days`."""
    with context.database.read() as connection:
        stored = find_series(connection, context.settings, series)
        return correlogram(connection, context.settings, stored, period.first, period.last, days)


@router.get("/dvv/recent", response_model=list[RecentRow], responses=CSV_TOO)
def recent(context: Context, period: Within, series: Text = None, band: Text = None, kind: Format = "json") -> Response:
    """dv/v of the last 24 hours, hour by hour; of the network unless `series` is given."""
    query = DvvQuery(series or NETWORK, band, period.first, period.last)
    with context.database.read() as connection:
        return table(RecentRow, recent_rows(connection, select_lines(connection, context.settings, query), query), kind)


@router.get("/recipes", response_model=list[RecipeRow], responses=CSV_TOO)
def recipes(context: Context, kind: Format = "json") -> Response:
    """The settings behind current and earlier results. `/dvv?recipe=` gives those results."""
    with context.database.read() as connection:
        return table(RecipeRow, recipe_rows(connection, context.settings), kind)


@router.get("/coherence")
def coherence_matrix(
    context: Context,
    period: Within,
    series: SeriesId,
    days: Annotated[int, Query(ge=1, le=MAX_DAYS)] = 200,
) -> Coherence:
    """The CC of each day with each other; a longer period is thinned to `days`."""
    with context.database.read() as connection:
        stored = find_series(connection, context.settings, series)
        return coherence(connection, context.settings, stored, period.first, period.last, days)


@router.get("/ccf", response_model=list[CorrelationRow], responses=CSV_TOO)
def correlation(
    context: Context,
    series: SeriesId,
    date: dt.date,
    stack_days: Annotated[int, Query(ge=1, le=365)] = 1,
    kind: Format = "json",
) -> Response:
    """The stack of `stack_days` days that ends on `date`."""
    with context.database.read() as connection:
        stored = find_series(connection, context.settings, series)
        return table(CorrelationRow, daily_stack(connection, stored, date, stack_days).rows(), kind)
