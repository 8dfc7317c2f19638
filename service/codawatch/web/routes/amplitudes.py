"""RSAM, daily RMS, tremor and energy, and the spectrogram."""

from itertools import chain, islice
from typing import Annotated

from fastapi import APIRouter, Query, Response

from codawatch.results.amplitudes.rsam import DailyRow, RsamQuery, RsamRow, daily_rows, rsam_curves
from codawatch.results.amplitudes.spectrogram import Spectrogram, spectrogram
from codawatch.results.seismic_channels import SeismicChannelRow, seismic_channel_rows
from codawatch.web.context import CSV_TOO, MAX_ROWS, Context, Format, MaxPoints, Text, Within, refuse_too_many, table

router = APIRouter(prefix="/api/v1", tags=["seismicity"])

Columns = Annotated[int, Query(ge=1, le=10_080, description="Minutes are averaged down to this many columns")]


@router.get("/rsam", response_model=list[RsamRow], responses=CSV_TOO)
def rsam(
    context: Context,
    period: Within,
    channel: Text = None,
    band: Text = None,
    max_points: MaxPoints = None,
    kind: Format = "json",
) -> Response:
    """The rows of `export rsam`, by channel, band and time. An interval with too little data has no row."""
    curves, count = [], 0
    with context.database.read() as connection:
        for curve in rsam_curves(connection, RsamQuery(channel, band, period.start, period.end, max_points)):
            count += len(curve.numbers)
            if count <= MAX_ROWS:
                curves.append(curve)
    refuse_too_many(count)
    return table(RsamRow, chain.from_iterable(curve.rows() for curve in curves), kind)


@router.get("/rsam/daily", response_model=list[DailyRow], responses=CSV_TOO)
def daily(context: Context, period: Within, channel: Text = None, kind: Format = "json") -> Response:
    """The rows of `export energy`: RMS, hours of tremor and energy, by channel and day."""
    with context.database.read() as connection:
        found = daily_rows(connection, channel, period.first, period.last)
        rows = list(islice(found, MAX_ROWS))
        refuse_too_many(len(rows) + sum(1 for _ in found))
    return table(DailyRow, rows, kind)


@router.get("/seismicity/channels", response_model=list[SeismicChannelRow], responses=CSV_TOO)
def channels(context: Context, period: Within, kind: Format = "json") -> Response:
    """The channels that have RSAM or counts of triggers in the period."""
    with context.database.read() as connection:
        rows = seismic_channel_rows(connection, context.settings, period.first, period.last)
    return table(SeismicChannelRow, rows, kind)


@router.get("/spectrogram")
def power(context: Context, period: Within, channel: Text = None, max_points: Columns = 720) -> Spectrogram:
    """Of the first channel if none is named. Without `from`, the last stored 24 hours."""
    with context.database.read() as connection:
        return spectrogram(connection, channel, period.start, period.end, max_points)
