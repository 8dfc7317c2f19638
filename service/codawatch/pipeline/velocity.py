"""Bring each series' dv/v up to date with its daily correlations."""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import correlation_recipe, velocity_recipe
from codawatch.errors import NoDataError, ShapeError
from codawatch.exchange.codas import coda_of, coda_start_s
from codawatch.exchange.history import History
from codawatch.pipeline.fixed_reference import FixedReference
from codawatch.pipeline.measuring import DIGITS, Measuring, Update
from codawatch.pipeline.no_reference import NoReference
from codawatch.pipeline.stacking import stack_strong_hours
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.store import catalog, correlations, doublets, lines, progress, recent, values
from codawatch.store.columns import number
from codawatch.store.correlations import DayStack
from codawatch.store.database import Database
from codawatch.store.lines import Line
from codawatch.store.recent import Recent
from codawatch.store.series import StoredSeries, current_series


@dataclass
class _Outcome:
    update: Update
    last_24_hours: Recent | None = None
    problem: str | None = None


def update_series(database: Database, settings: Settings, track: Tracker = untracked) -> None:
    updater = _Updater(database, settings)
    for stored in track(updater.due(), "Measuring dv/v"):
        updater.update(stored)


class _Updater:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings, self._recipe = database, settings, correlation_recipe(settings).key
        with database.read() as connection:
            self._newest_hour = progress.newest_hour(connection, self._recipe)
            self._open_day = progress.open_day(connection, self._recipe)
            self._stations = catalog.known_stations(connection)
            self._lines = {line.series_id: line for line in lines.series_lines(connection, settings)}
            self._series = current_series(connection, settings)
        self._recent_band, self._recent_stacks = "", dict[int, DayStack]()

    def due(self) -> list[StoredSeries]:
        """Band by band, so that the last 24 hours of each are stacked once."""
        return sorted(filter(self._is_due, self._series), key=lambda stored: stored.series.band)

    def update(self, stored: StoredSeries) -> None:
        """Measure outside the write lock: ten years of one series take seconds."""
        line = self._lines.get(stored.id) or self._new_line(stored)
        while True:
            with self._database.read() as connection:
                outcome = self._measure(connection, stored, line)
            with self._database.write() as connection:
                if (current := lines.reread(connection, line)) == line:
                    self._save(connection, stored, line, outcome)
                    return
            if current.revision > stored.revision:
                return  # another process has stored newer results meanwhile
            line = current

    def _start_s(self, stored: StoredSeries) -> float:
        return coda_start_s(self._settings, stored.series, self._stations)

    def _is_due(self, stored: StoredSeries) -> bool:
        line = self._lines.get(stored.id)
        return (
            line is None
            or line.revision != stored.revision
            or line.open_day not in (None, self._open_day)
            or line.coda_start_s != self._start_s(stored)
        )

    def _new_line(self, stored: StoredSeries) -> Line:
        one = stored.series
        with self._database.write() as connection:
            recipe = velocity_recipe(self._settings, one.band, one.components)
            return lines.find_or_add(connection, recipe, str(one), str(one.band), stored.id)

    def _measure(self, connection: Connection, stored: StoredSeries, line: Line) -> _Outcome:
        settings = self._settings
        try:
            coda = coda_of(settings, stored, self._start_s(stored))
            measuring = Measuring(settings, History(connection, settings, stored), coda, self._open_day)
            way = (
                NoReference(measuring, connection, line)
                if settings.dvv.is_reference_free
                else FixedReference(measuring)
            )
            afresh = line.problem is not None or line.coda_start_s != coda.coda_s[0]
            outcome = _Outcome(way.update(measuring.due(0 if afresh else line.revision, line.open_day)))
            stack = self._last_24_hours(connection, line.band).get(stored.id)
            if stack and self._newest_hour is not None and stack.hours >= settings.correlation.min_hours:
                reading = measuring.checked(way.read_apart(stack.amplitudes, times.day_of(self._newest_hour - 23)))
                dvv, error, cc = (number(v, DIGITS) for v in (reading.dvv_percent, reading.error_percent, reading.cc))
                outcome.last_24_hours = Recent(line.id, self._newest_hour, dvv, error, cc, stack.hours)
        except (NoDataError, ShapeError) as error:
            return _Outcome(Update(), problem=str(error))
        return outcome

    def _last_24_hours(self, connection: Connection, band: str) -> dict[int, DayStack]:
        if band != self._recent_band and self._newest_hour is not None:
            span = range(self._newest_hour - 23, self._newest_hour + 1)
            blocks = correlations.hour_blocks(connection, self._recipe, span, band)
            stacks, _ = stack_strong_hours(blocks, self._settings.correlation)
            self._recent_band, self._recent_stacks = band, {stack.series_id: stack for stack in stacks}
        return self._recent_stacks

    def _save(self, connection: Connection, stored: StoredSeries, line: Line, outcome: _Outcome) -> None:
        update = outcome.update
        if outcome.problem:
            changed = values.withdraw_values(connection, line.id, outcome.problem)
        else:
            changed = values.save_values(connection, line.id, update.values)
        if update.doublets_from:
            doublets.replace_rows(connection, line.id, update.doublets_from, update.doublets)
        if outcome.last_24_hours:
            recent.save_recent(connection, outcome.last_24_hours)
            changed.append(times.day_of(outcome.last_24_hours.hour))
        if changed:
            lines.mark_combined_due(connection, line.band, min(changed))
        provisional: date | None = next((value.day for value in update.values if value.provisional), None)
        lines.update_line(
            connection,
            line,
            revision=stored.revision,
            open_day=provisional or (line.open_day if line.open_day == self._open_day else None),
            problem=outcome.problem,
            coda_start_s=self._start_s(stored),
            misfit_percent=update.misfit_percent,
        )
