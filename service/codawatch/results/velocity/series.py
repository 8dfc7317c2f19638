"""Series as flat rows."""

import datetime as dt

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.results.correlation.codas import separation_km
from codawatch.results.velocity.daily import identity
from codawatch.science.velocity.grade import grade
from codawatch.store.columns import number
from codawatch.store.correlation.series import current_series
from codawatch.store.velocity import shown, summaries
from codawatch.store.velocity.lines import Line
from codawatch.store.waveforms import index

_GRADED_DAYS = 365


class SeriesRow(BaseModel):
    id: str
    series: str = Field(description="The same as `id`, under the name that dv/v rows use")
    station_a: str | None
    station_b: str | None
    components: str | None
    band: str
    first_date: dt.date | None = None
    last_date: dt.date | None = None
    grade: str = Field(description="A, B or C, by continuity and mean CC over the last year")
    continuity: float | None = Field(None, description="The share of days that have dv/v")
    mean_cc: float | None = None
    misfit_percent: float | None = Field(description="The mean absolute misfit of the reference-free inversion")
    distance_km: float | None = None
    coda_start_s: float | None
    coda_end_s: float | None = None
    problem: str | None = Field(description="Why the series has no dv/v, such as no reference")
    recipe: str = Field(description="The key of the settings that shaped it")


def listed_lines(connection: Connection, settings: Settings) -> list[Line]:
    """One for each series, sorted by name."""
    found = shown.series_lines(connection, recipes_of(settings))
    return sorted(found + _not_measured_yet(connection, settings, found), key=lambda line: line.name)


def series_rows(connection: Connection, settings: Settings) -> list[SeriesRow]:
    found, stations = listed_lines(connection, settings), index.known_stations(connection)
    spans = summaries.day_spans(connection, [line.id for line in found])
    newest = max((last for _, last in spans.values()), default=dt.date.max)
    first_graded = newest - dt.timedelta(_GRADED_DAYS - 1)
    qualities = summaries.qualities(connection, list(spans), first_graded, newest)
    rows = []
    for line in found:
        more: dict[str, object] = {"id": line.name, "grade": "C"}
        if span := spans.get(line.id):
            start, (days, mean_cc) = max(span[0], first_graded), qualities.get(line.id, (0, None))
            continuity = days / ((newest - start).days + 1)
            more |= {"first_date": span[0], "last_date": span[1], "grade": grade(continuity, mean_cc or 0)}
            more |= {"continuity": number(continuity, 3), "mean_cc": number(mean_cc, 3)}
        if one := line.series:
            more["distance_km"] = number(separation_km(one, stations), 3)
            more["coda_end_s"] = settings.band_settings(one.band).coda_s[1]
        rows.append(SeriesRow.model_validate(vars(line) | identity(line) | more))
    return rows


def _not_measured_yet(connection: Connection, settings: Settings, found: list[Line]) -> list[Line]:
    """Stand-ins for the series that have correlations and no curve, as between a change of recipe and the next run."""
    recipes, names = recipes_of(settings), {line.name for line in found}
    waiting = (stored for stored in current_series(connection, recipes) if str(stored.series) not in names)
    problem = "nothing has been measured with these settings yet"
    return [
        Line(
            0,
            recipes.velocity[one.band, one.components].key,
            str(one),
            str(one.band),
            key,
            0,
            None,
            None,
            problem,
            None,
            None,
            False,
        )
        for one, key in ((stored.series, stored.id) for stored in waiting)
    ]
