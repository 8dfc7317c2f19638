"""What every route needs: the settings, the database, and the common query parameters."""

import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

from fastapi import Depends, HTTPException, Query, Request, Response
from pydantic import BaseModel

from codawatch import times
from codawatch.config import Settings
from codawatch.exports.text import csv_text, json_text
from codawatch.identity import Channel
from codawatch.results.thinning import FEWEST_POINTS
from codawatch.store.database import Database
from codawatch.web.vitals import Vitals

MAX_ROWS = 200_000
TIME_PATTERN = r"^(\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+ -]\d\d:?\d\d)?)?|-?\d{9,14})?$"
TIME_ADVICE = "write 2010-09-01, 2010-09-01T07:30 (UTC unless it has a zone), or epoch milliseconds"


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    vitals: Callable[[], Vitals] = Vitals
    # Runs work that can be pickled, where it takes no time from the jobs.
    aside: Callable[[Callable[[], bytes]], bytes] = operator.call
    # In counts per m/s.
    sensitivity: Callable[[Channel, datetime], float | None] = lambda _channel, _time: None


@dataclass(frozen=True)
class Period:
    start: datetime | None
    end: datetime | None

    @property
    def first(self) -> date:
        return self.start.date() if self.start else date.min

    @property
    def last(self) -> date:
        return self.end.date() if self.end else date.max


class Problem(BaseModel):
    detail: str


def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def _moment(name: str, text: str | None, clock: str) -> datetime | None:
    if not text:
        return None
    try:
        if re.fullmatch(r"-?\d+", text):
            return times.from_ns(int(text) * 1_000_000)
        # A + that was not escaped in the address arrives as a space.
        moment = datetime.fromisoformat(text + clock if len(text) == 10 else text[:11] + text[11:].replace(" ", "+"))
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise HTTPException(400, f"{name}: {text!r} is no date; {TIME_ADVICE}") from None


_TIME_HELP = "A day, an ISO 8601 time or epoch milliseconds; included"


def _period(
    start: Annotated[str | None, Query(alias="from", pattern=TIME_PATTERN, description=_TIME_HELP)] = None,
    end: Annotated[str | None, Query(alias="to", pattern=TIME_PATTERN, description=_TIME_HELP)] = None,
) -> Period:
    period = Period(_moment("from", start, "T00:00"), _moment("to", end, "T23:59:59.999999"))
    if period.start and period.end and period.start > period.end:
        raise HTTPException(400, "`from` is after `to`")
    return period


Context = Annotated[Service, Depends(_service)]
Within = Annotated[Period, Depends(_period)]
Format = Annotated[Literal["json", "csv"], Query(alias="format")]
Text = Annotated[str | None, Query(max_length=4000)]
MaxPoints = Annotated[
    int | None, Query(ge=FEWEST_POINTS, le=MAX_ROWS, description="Thin each series, keeping extremes")
]
CSV_TOO: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


def table(model: type[BaseModel], rows: Iterable[BaseModel], kind: str, columns: str | None = None) -> Response:
    names = columns.split(",") if columns else None
    if unknown := set(names or ()) - model.model_fields.keys():
        raise HTTPException(
            400, f"columns: there is no {min(unknown)!r}; the columns are {', '.join(model.model_fields)}"
        )
    if kind == "csv":
        return Response("".join(csv_text(model, rows, names)), media_type="text/csv")
    return Response("".join(json_text(rows, names)), media_type="application/json")


def refuse_too_many(count: int, or_more: bool = False) -> None:
    if count > MAX_ROWS:
        many = "too many" if or_more else f"{count:,}"
        raise HTTPException(
            400,
            f"that is {many} rows, and the limit is {MAX_ROWS:,}; narrow the request, or use `codawatch export`",
        )
