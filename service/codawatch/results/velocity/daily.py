"""Daily dv/v as flat rows."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import combined_names, recipes_of
from codawatch.errors import UnknownNameError
from codawatch.identity import Band, listing
from codawatch.results.thinning import keep_extremes
from codawatch.science.velocity.season import Season
from codawatch.store.columns import number
from codawatch.store.velocity import lines, seasons, shown, values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.values import Value


class DvvRow(BaseModel):
    date: dt.date = Field(description="UTC day; the last one of a stack of several")
    series: str = Field(description="A series id, `network` or `group:NAME`")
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
    flag: str | None = Field(description="What to bear in mind when reading the value")
    long_term_percent: float | None = Field(description="The reference-free inversion's long-term curve")
    clock_error_s: float | None = Field(description="MWCS against a fixed reference: positive if station_b is late")
    mean_percent: float | None = Field(description="The weighted mean of a network's series")
    median_percent: float | None
    lower_quartile_percent: float | None
    upper_quartile_percent: float | None
    seasonal_percent: float | None = None
    corrected_percent: float | None = Field(None, description="dv/v less its seasonal curve")
    quiet_low_percent: float | None = None
    quiet_high_percent: float | None = None
    first_dvv_percent: float | None = Field(description="As it stood when the day closed")
    first_error_percent: float | None
    first_cc: float | None
    first_published_at: dt.datetime | None
    baseline_cc: float | None = Field(None, description="Against the stack of the baseline, or the first reference")
    baseline_decorrelation: float | None = Field(None, description="1 − baseline_cc; a lasting change stays in it")
    offset_error_percent: float | None = Field(
        None, description="The part of the error that comes from joining segments, and that their days share"
    )


@dataclass(frozen=True)
class DvvQuery:
    """With no `series`, every single series: the network is given only when asked for."""

    series: str | None = None
    band: str | None = None
    first: dt.date = dt.date.min
    last: dt.date = dt.date.max
    recipe: str | None = None
    max_points: int | None = None


def known_band(settings: Settings, text: str) -> str:
    try:
        band = str(Band.parse(text))
    except ValueError:
        band = text
    if band not in settings.band_names:
        raise UnknownNameError(f"there is no band {text!r}; the bands are {listing(settings.band_names)}")
    return band


def select_lines(connection: Connection, settings: Settings, query: DvvQuery) -> list[Line]:
    if query.recipe:
        return _lines_of_recipe(connection, query)
    band = query.band and known_band(settings, query.band)
    found = shown.series_lines(connection, recipes_of(settings))
    if query.series:
        wanted = {name.strip() for name in query.series.split(",")}
        found += shown.combined_lines(connection, recipes_of(settings))
        names = {line.name for line in found} | set(combined_names(settings))
        if unknown := wanted - names:
            raise UnknownNameError(f"there is no series {listing(unknown, 3)}; the series are {listing(names, 8)}")
        found = [line for line in found if line.name in wanted]
    return [line for line in found if not band or line.band == band]


def _lines_of_recipe(connection: Connection, query: DvvQuery) -> list[Line]:
    found = [line for line in lines.lines_of(connection) if line.recipe == query.recipe]
    if not found:
        raise UnknownNameError(f"there is no recipe {query.recipe!r}; `codawatch export recipes` lists them")
    names = query.series.split(",") if query.series else [line.name for line in found]
    return [line for line in found if line.name in names and query.band in (None, line.band)]


def identity(line: Line) -> dict[str, str | None]:
    one = line.series
    parts = {name: getattr(one, name, None) for name in ("station_a", "station_b", "components")}
    return {"series": line.name, "band": line.band} | parts


def dvv_rows(connection: Connection, chosen: list[Line], query: DvvQuery) -> Iterator[DvvRow]:
    """Sorted by day, then as the lines are."""
    names = {line.id: identity(line) for line in chosen}
    cycles = {line_id: Season(*stored) for line_id, stored in seasons.read_seasons(connection, list(names)).items()}
    for day, by_line in _days(connection, list(names), query):
        for line_id, name in names.items():
            if value := by_line.get(line_id):
                extra = {"date": day, "decorrelation": value.decorrelation}
                extra["baseline_decorrelation"] = value.baseline_decorrelation
                yield DvvRow.model_validate(name | value._asdict() | extra | _seasonal(cycles.get(line_id), value))


def _days(connection: Connection, line_ids: list[int], query: DvvQuery) -> Iterable[tuple[dt.date, dict[int, Value]]]:
    if query.max_points is None:
        return values.values_by_day(connection, line_ids, query.first, query.last)
    days: dict[dt.date, dict[int, Value]] = {}
    for line_id in line_ids:
        found = values.read_values(connection, line_id, query.first, query.last)
        for position in keep_extremes([value.dvv_percent for value in found], query.max_points):
            days.setdefault(found[position].day, {})[line_id] = found[position]
    return sorted(days.items())


def _seasonal(season: Season | None, value: Value) -> dict[str, float | None]:
    if season is None:
        return {}
    usual = float(season.at(np.array(value.day.toordinal())))
    return {
        "seasonal_percent": number(usual, 5),
        "corrected_percent": None if value.dvv_percent is None else number(value.dvv_percent - usual, 5),
        "quiet_low_percent": number(season.level + usual - season.half_width, 5),
        "quiet_high_percent": number(season.level + usual + season.half_width, 5),
    }
