"""Series, their dv/v and their correlations."""

import datetime as dt
from typing import Annotated

from fastapi import APIRouter, Query, Response

from codawatch.exchange.correlations import CorrelationRow, daily_stack, find_series
from codawatch.exchange.listings import SeriesRow, series_rows
from codawatch.exchange.rows import DvvQuery, DvvRow, dvv_rows, select_lines
from codawatch.store.values import count_values
from codawatch.web.context import CSV_TOO, Context, Format, Text, Within, refuse_too_many, table

router = APIRouter(prefix="/api/v1", tags=["velocity"])


@router.get("/series", response_model=list[SeriesRow], responses=CSV_TOO)
def series(context: Context, kind: Format = "json") -> Response:
    """Every pair or single station, component pair and band."""
    with context.database.read() as connection:
        return table(SeriesRow, series_rows(connection, context.settings), kind)


@router.get("/dvv", response_model=list[DvvRow], responses=CSV_TOO)
def dvv(context: Context, period: Within, series: Text = None, band: Text = None, kind: Format = "json") -> Response:
    """Daily values, sorted by day. `series` takes ids separated by commas, or `network`."""
    query = DvvQuery(series, band, period.first, period.last)
    with context.database.read() as connection:
        chosen = select_lines(connection, context.settings, query)
        refuse_too_many(count_values(connection, [line.id for line in chosen], query.first, query.last))
        return table(DvvRow, dvv_rows(connection, chosen, query), kind)


@router.get("/ccf", response_model=list[CorrelationRow], responses=CSV_TOO)
def correlation(
    context: Context,
    series: Annotated[str, Query(max_length=200)],
    date: dt.date,
    stack_days: Annotated[int, Query(ge=1, le=365)] = 1,
    kind: Format = "json",
) -> Response:
    """The stack of `stack_days` days that ends on `date`."""
    with context.database.read() as connection:
        stored = find_series(connection, context.settings, series)
        return table(CorrelationRow, daily_stack(connection, stored, date, stack_days).rows(), kind)
