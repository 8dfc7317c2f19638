"""How far each series has moved from its last weeks: the values of the station-by-station matrix."""

import datetime as dt
import math
from collections import defaultdict
from statistics import median
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.results.velocity.daily import identity, known_band
from codawatch.results.velocity.series import listed_lines
from codawatch.store.columns import number
from codawatch.store.velocity import summaries
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.summaries import Point

State = Literal["drop", "rise", "steady", "stale", "no_data"]

# The days before that an alert's diagnosis compares with. They leave out the last week, so a slow drop shows whole.
_EARLIEST, _LATEST = dt.timedelta(28), dt.timedelta(8)
# Yesterday's value is the newest until today has its `min_hours`.
_CURRENT = dt.timedelta(1)
# At two errors, noise alone would mark twenty of 435 pairs every day.
_ERRORS = 3
_DAYS_FOR_SCATTER = 5


class ChangeRow(BaseModel):
    series: str
    station_a: str | None
    station_b: str | None
    components: str | None
    band: str
    state: State = Field(description="`drop` and `rise` are beyond three errors; a `stale` value is 2 to 28 days old")
    date: dt.date | None = Field(None, description="Of the series' newest dv/v")
    change_percent: float | None = Field(None, description="`dvv_percent` less `usual_percent`")
    error_percent: float | None = Field(None, description="Of the change; one standard deviation")
    dvv_percent: float | None = None
    usual_percent: float | None = Field(
        None, description="The median of 8 to 28 days earlier; if there are none, of the days since"
    )
    provisional: bool = False
    flag: str | None = None
    reason: str | None = Field(None, description="Why there is no current change")


def change_rows(
    connection: Connection, settings: Settings, band: str | None = None, day: dt.date | None = None
) -> list[ChangeRow]:
    """Every series, as of `day`, or else of the newest day that any series has."""
    every, band = listed_lines(connection, settings), band and known_band(settings, band)
    chosen = [line for line in every if band in (None, "", line.band)]
    if day is None:
        spans = summaries.day_spans(connection, [line.id for line in every])
        day = max((last for _, last in spans.values()), default=dt.date.min)
    newest = summaries.last_measured_days(connection, [line.id for line in chosen], day)
    by_first_day = defaultdict(list)
    for line in chosen:
        last = newest.get(line.id, dt.date.min)
        by_first_day[_before(last if day - last <= _EARLIEST else day, _EARLIEST)].append(line.id)
    found: dict[int, list[Point]] = {}
    for first, ids in by_first_day.items():
        found |= summaries.points(connection, ids, first, day)
    return [_row(line, found.get(line.id, []), newest.get(line.id), day) for line in chosen]


def _before(day: dt.date, days: dt.timedelta) -> dt.date:
    return max(day, dt.date.min + days) - days


def _row(line: Line, points: list[Point], newest: dt.date | None, day: dt.date) -> ChangeRow:
    known: dict[str, object] = {**identity(line), "date": newest, "state": "no_data"}
    latest_reason = points[-1].reason if points and day - points[-1].day <= _CURRENT else None
    reason = line.problem or latest_reason or (f"no dv/v since {newest}" if newest else "no dv/v yet")
    if not (measured := [(point, point.dvv_percent) for point in points if point.dvv_percent is not None]):
        return ChangeRow.model_validate(known | {"reason": reason})
    *earlier, (last, value) = measured
    known |= {"dvv_percent": value, "provisional": last.provisional, "flag": last.flag}
    if not earlier:
        return ChangeRow.model_validate(known | {"reason": "no dv/v in the 28 days before to compare with"})
    usual = [(point, dvv) for point, dvv in earlier if last.day - point.day >= _LATEST] or earlier
    level = median(dvv for _, dvv in usual)
    scatter = 1.4826 * median(abs(dvv - level) for _, dvv in usual) if len(usual) >= _DAYS_FOR_SCATTER else 0
    error = _error(last, [point for point, _ in usual], scatter)
    state = "steady" if not error or abs(value - level) <= _ERRORS * error else "drop" if value < level else "rise"
    known |= {"state": "stale", "reason": reason} if day - last.day > _CURRENT else {"state": state}
    numbers = {"change_percent": value - level, "error_percent": error or math.nan, "usual_percent": level}
    return ChangeRow.model_validate(known | {name: number(amount, 4) for name, amount in numbers.items()})


def _error(last: Point, usual: list[Point], scatter: float) -> float:
    """That of the day, of the median, and of any offset between them. An offset that they share drops out."""
    own, typical = max(_daily_error(last), scatter), max(median(map(_daily_error, usual)), scatter)
    offset = (last.offset_error_percent or 0) ** 2 - (usual[0].offset_error_percent or 0) ** 2
    return math.sqrt(own**2 + math.pi / 2 * typical**2 / len(usual) + abs(offset))


def _daily_error(point: Point) -> float:
    return math.sqrt(max((point.error_percent or 0) ** 2 - (point.offset_error_percent or 0) ** 2, 0))
