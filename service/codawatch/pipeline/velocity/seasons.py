"""Fit each line's seasonal curve. That reads its whole history, so a long one is fitted only every two months."""

import zlib
from datetime import date

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import digest, recipes_of
from codawatch.science.velocity.season import fit_season
from codawatch.science.velocity.settling import BLOCK_DAYS
from codawatch.store import runtime
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.velocity import lines, seasons, summaries, values
from codawatch.store.velocity.lines import Line

_NOTE = "season fits"
_EVERY_DAYS = 2 * BLOCK_DAYS  # and older days than that are settled
_TOO_SHORT = 0


def mark_revised(connection: Connection, combined: Line, day: date) -> None:
    """The closed days of that line, and of the series of its band, may have changed from `day` on."""
    progress.mark_day_due(connection, combined.recipe, day, _step(combined))


def update_seasons(database: Database, settings: Settings) -> None:
    """The note holds, for each line, the last day that its stored season was fitted to."""
    recipes = recipes_of(settings)
    with database.read() as connection:
        combined = lines.combined_lines(connection, recipes)
        marks = {line: progress.days_due(connection, line.recipe, _step(line)) for line in combined}
        state = digest([settings.season.model_dump(), [line.id for line in combined]])
        was = note.value.get(state) if (note := runtime.read_note(connection, _NOTE)) else None
        if was is not None and not any(marks.values()):
            return
        every, was = combined + lines.series_lines(connection, recipes), was or {}
        spans = summaries.day_spans(connection, [line.id for line in every])
        open_day = progress.open_day(connection, recipes.hourly.key)
        ends = {str(line.id): _last_fitted(line, spans.get(line.id), open_day, settings) for line in every}
        revised = {line.band: date.max for line in combined}
        for line, days in marks.items():
            revised[line.band] = min([revised[line.band], *days])
        fits = {
            line.id: _fit(connection, settings, line, end)
            for line in every
            if (end := ends[str(line.id)]) != was.get(str(line.id)) or end >= revised[line.band].toordinal()
        }
    with database.write() as connection:
        if lines.combined_lines(connection, recipes) != combined:
            return  # whoever has changed them comes here next
        seasons.save_seasons(connection, fits)
        runtime.write_note(connection, _NOTE, {state: ends})
        for line, days in marks.items():
            progress.clear_days_due(connection, line.recipe, _step(line), days)


def _step(combined: Line) -> str:
    return f"season {combined.id}"


def _last_fitted(line: Line, span: tuple[date, date] | None, open_day: date | None, settings: Settings) -> int:
    """As an ordinal. Each line has its turn on another day, so that no closing has them all to fit."""
    if span is None:
        return _TOO_SHORT
    last = span[1].toordinal() - (span[1] == open_day)
    spare_days = last - span[0].toordinal() + 1 - settings.season.min_days
    if spare_days < 2 * _EVERY_DAYS:
        return last if spare_days >= 0 else _TOO_SHORT
    return last - _EVERY_DAYS - (last + zlib.crc32(f"{line.name} {line.band}".encode())) % _EVERY_DAYS


def _fit(connection: Connection, settings: Settings, line: Line, last: int) -> seasons.Stored | None:
    if last == _TOO_SHORT:
        return None
    options, history = settings.season, values.dvv_history(connection, line.id, last=date.fromordinal(last))
    days, dvv = np.array([day.toordinal() for day, _ in history], int), np.array([v for _, v in history])
    fit = fit_season(days, dvv, options.min_days, options.smoothing_days)
    return None if fit is None else (fit.cycle, fit.level, options.quiet_percent or fit.half_width)
