"""The flat rows that both the exports and the API hand out."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import NETWORK
from codawatch.errors import UnknownNameError
from codawatch.identity import Band, listing
from codawatch.store import lines, values
from codawatch.store.lines import Line


class DvvRow(BaseModel):
    date: dt.date = Field(description="UTC day; the last one of a stack of several")
    series: str = Field(description="A series id, or `network`")
    station_a: str | None
    station_b: str | None
    components: str | None
    band: str
    dvv_percent: float | None = Field(description="Negative is slower")
    error_percent: float | None = Field(description="One standard deviation")
    cc: float | None
    decorrelation: float | None = Field(description="1 − cc")
    hours: int = Field(description="Hourly correlations in the stack")
    provisional: bool = Field(description="The day is not over, so the value will change")
    reason: str | None = Field(description="Why there is no dv/v")
    series_count: int | None = Field(description="Series in a network value")


@dataclass(frozen=True)
class DvvQuery:
    """With no `series`, every single series: the network is given only when asked for."""

    series: str | None = None
    band: str | None = None
    first: dt.date = dt.date.min
    last: dt.date = dt.date.max


def known_band(settings: Settings, text: str) -> str:
    try:
        band = str(Band.parse(text))
    except ValueError:
        band = text
    if band not in settings.band_names:
        raise UnknownNameError(f"there is no band {text!r}; the bands are {listing(settings.band_names)}")
    return band


def select_lines(connection: Connection, settings: Settings, query: DvvQuery) -> list[Line]:
    band = query.band and known_band(settings, query.band)
    found = lines.series_lines(connection, settings)
    if query.series:
        wanted = {name.strip() for name in query.series.split(",")}
        found += lines.network_lines(connection, settings)
        names = {line.name for line in found} | {NETWORK}
        if unknown := wanted - names:
            raise UnknownNameError(f"there is no series {listing(unknown, 3)}; the series are {listing(names)}")
        found = [line for line in found if line.name in wanted]
    return [line for line in found if not band or line.band == band]


def identity(line: Line) -> dict[str, str | None]:
    one = line.series
    parts = {name: getattr(one, name, None) for name in ("station_a", "station_b", "components")}
    return {"series": line.name, "band": line.band} | parts


def dvv_rows(connection: Connection, chosen: list[Line], query: DvvQuery) -> Iterator[DvvRow]:
    """Sorted by day, then as the lines are."""
    names = {line.id: identity(line) for line in chosen}
    for day, by_line in values.values_by_day(connection, list(names), query.first, query.last):
        for line_id, name in names.items():
            if value := by_line.get(line_id):
                extra = {"date": day, "decorrelation": value.decorrelation}
                yield DvvRow.model_validate(name | value._asdict() | extra)
