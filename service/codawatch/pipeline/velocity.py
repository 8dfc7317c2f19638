"""Bring each series' dv/v up to date with its daily correlations."""

import logging
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import correlation_recipe, velocity_recipe
from codawatch.errors import NoDataError, ShapeError
from codawatch.pipeline.history import History
from codawatch.science.arrays import Integers
from codawatch.science.velocity.stretching import stretching
from codawatch.store import lines, progress, values
from codawatch.store.columns import number
from codawatch.store.database import Database
from codawatch.store.lines import Line
from codawatch.store.series import StoredSeries, current_series
from codawatch.store.values import Value

log = logging.getLogger(__name__)

Track = Callable[[Sequence[StoredSeries]], Iterable[StoredSeries]]


def update_series(database: Database, settings: Settings, track: Track = iter) -> None:
    with database.read() as connection:
        open_day = progress.open_day(connection, correlation_recipe(settings).key)
        known = {line.series_id: line for line in lines.series_lines(connection, settings)}
        due = [s for s in current_series(connection, settings) if _is_due(s, known.get(s.id), open_day)]
    for stored in track(due):
        with database.write() as connection:
            _update_line(connection, settings, stored, open_day)


def _is_due(stored: StoredSeries, line: Line | None, open_day: date | None) -> bool:
    return line is None or line.revision != stored.revision or line.open_day not in (None, open_day)


def _update_line(connection: Connection, settings: Settings, stored: StoredSeries, open_day: date | None) -> None:
    one = stored.series
    recipe = velocity_recipe(settings, one.band, one.components)
    line = lines.find_or_add(connection, recipe, str(one), str(one.band), stored.id)
    history = History(connection, settings, stored)
    problem, found = None, []
    try:
        found = _measure(history, line, settings, stored, open_day)
    except (NoDataError, ShapeError) as error:
        problem = str(error)
    if changed := values.save_values(connection, line.id, found):
        lines.mark_combined_due(connection, line.band, min(changed))
    provisional = next((value.day for value in found if value.provisional), None)
    still_open = line.open_day if line.open_day == open_day else None
    lines.update_line(connection, line, revision=stored.revision, open_day=provisional or still_open, problem=problem)


def _reference_days(history: History, settings: Settings) -> Integers:
    period = settings.dvv.reference
    if not history:
        raise NoDataError(f"no day has {settings.correlation.min_hours} hours of data yet")
    if isinstance(period, str):
        period = (history.entries[0].day, history.entries[0].day + timedelta(settings.dvv.reference_days - 1))
    positions = history.between(*period)
    if not len(positions):
        raise NoDataError(
            f"no reference: no day from {period[0]} to {period[1]} has {settings.correlation.min_hours} hours of data"
        )
    return positions


def _measure(
    history: History, line: Line, settings: Settings, stored: StoredSeries, open_day: date | None
) -> list[Value]:
    reference_days = _reference_days(history, settings)
    due = history.changed(line.revision, line.open_day)
    if np.isin(reference_days, due).any():
        due = np.arange(len(history))
    if not len(due):
        return []
    result = stretching(
        history.mean(reference_days),
        history.stacks(due),
        sampling_rate=stored.sampling_rate,
        band_hz=stored.series.band.hz,
        coda_s=settings.band_settings(stored.series.band).coda_s,
        sides=settings.dvv.sides,
        max_dvv_percent=settings.dvv.max_dvv_percent,
    )
    result.refuse(result.cc < settings.dvv.min_cc, f"the correlation coefficient is below {settings.dvv.min_cc:g}")
    return [
        Value(
            day=history.entries[position].day,
            dvv_percent=number(result.dvv_percent[row]),
            error_percent=number(result.error_percent[row]),
            cc=number(result.cc[row]),
            hours=history.hours(position),
            provisional=history.entries[position].day == open_day,
            reason=result.reason[row] or None,
        )
        for row, position in enumerate(due)
    ]
