"""Measure some series. This only reads the store, so it can run in a worker."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import NoDataError, ShapeError
from codawatch.pipeline.velocity.errors import scatter_on, widened
from codawatch.pipeline.velocity.fixed_reference import FixedReference
from codawatch.pipeline.velocity.open_day import Anchor, Attaching, Newer, newer_values
from codawatch.pipeline.velocity.past import Past, past_of_series
from codawatch.pipeline.velocity.readings import Measuring, Update, as_value, with_own_zero
from codawatch.pipeline.velocity.reference_free import NoReference
from codawatch.results.correlation.clock_errors import Faults
from codawatch.results.correlation.codas import coda_of
from codawatch.results.correlation.history import History
from codawatch.science.velocity.cleaning import without_lines
from codawatch.store.correlation import clocks
from codawatch.store.correlation.correlations import DayStack
from codawatch.store.correlation.series import StoredSeries, revision_sum
from codawatch.store.database import Database
from codawatch.store.velocity import lines, values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.recent import Recent
from codawatch.store.velocity.values import Value


@dataclass(frozen=True)
class Due:
    stored: StoredSeries
    line: Line
    coda_start_s: float
    staged: bool
    is_joined: bool = False
    last_24_hours: DayStack | None = None


@dataclass(frozen=True)
class Batch:
    settings: Settings
    newest_hour: int | None
    open_day: date | None
    members: list[Due]
    wants_anchors: bool = False


@dataclass
class Outcome:
    update: Update
    last_24_hours: Recent | None = None
    problem: str | None = None
    anchor: Anchor | None = None
    is_void: bool = False  # another process wrote while it was read, so that its days and their values did not fit


def measure(database: Database, batch: Batch) -> list[Outcome]:
    """It takes no snapshot, since those of several workers would overlap and keep SQLite's log from ever shrinking."""
    with database.read() as connection:
        stations = {station for due in batch.members for station in due.stored.series.stations}
        faults = clocks.faults(connection, recipes_of(batch.settings).hourly.key, stations)
        stacks, outcomes = list[Newer](), dict[int, Outcome]()
        for due in batch.members:
            try:
                outcomes[due.line.id] = _measure(connection, batch, due, faults, stacks)
            except (LookupError, ValueError):
                if not _has_changed(connection, due):
                    raise
                outcomes[due.line.id] = Outcome(Update(), is_void=True)
    if (hour := batch.newest_hour) is not None:
        for stack, value in newer_values(batch.settings.dvv, times.day_of(hour), stacks):
            outcomes[stack.line_id].last_24_hours = as_recent(stack.line_id, hour, value)
    return list(outcomes.values())


def _has_changed(connection: Connection, due: Due) -> bool:
    line = lines.reread(connection, [due.line.id]).get(due.line.id)
    return line != due.line or revision_sum(connection, [due.stored.id]) != due.stored.revision


def as_recent(line_id: int, hour: int, value: Value) -> Recent:
    return Recent(line_id, hour, value.dvv_percent, value.error_percent, value.cc, value.hours)


def measure_in_worker(batch: Batch) -> list[Outcome]:
    return measure(_database(batch.settings.database_url), batch)


@cache
def _database(url: str) -> Database:
    return Database(url)


def _measure(connection: Connection, batch: Batch, due: Due, faults: Faults, stacks: list[Newer]) -> Outcome:
    """Last 24 hours that need only an anchor are left in `stacks`, to be measured together."""
    settings, line, stack, hour = batch.settings, due.line, due.last_24_hours, batch.newest_hour
    try:
        if due.is_joined:
            settings = with_own_zero(settings, History(connection, settings, due.stored, faults, due.staged, date.max))
        afresh = line.problem is not None or line.coda_start_s != due.coda_start_s
        past = Past() if afresh else past_of_series(connection, settings, line, due.stored.id, due.staged)
        history = History(connection, settings, due.stored, faults, due.staged, past.since, past.baseline)
        open_day = None if due.stored.imported else batch.open_day
        measuring = Measuring(settings, history, coda_of(settings, due.stored, due.coda_start_s), open_day)
        changed = measuring.due(0 if afresh else line.revision, line.open_day)
        way: Attaching | FixedReference
        if settings.dvv.is_reference_free:
            outcome = Outcome(NoReference(measuring, connection, line, past).update(changed))
            way = Attaching(measuring, connection, line, outcome.update.values)
            outcome.update.values += way.open_day() if len(changed) else []
            if batch.wants_anchors and hour is not None and not due.stored.imported:
                outcome.anchor = way.anchor(times.day_of(hour))
        else:
            way = FixedReference(measuring)
            outcome = Outcome(way.update(changed))
        lost = past.changed - {entry.day for entry in history.entries}
        found = sorted(outcome.update.values + _withdrawn(connection, batch, line, lost))
        days = [value.day for value in found] + ([times.day_of(hour)] if stack and hour is not None else [])
        scatter_percent = scatter_on(connection, line.id, found, days, settings.dvv.stack_days)
        outcome.update.values = [widened(value, scatter_percent[value.day]) for value in found]
        if stack and hour is not None and stack.hours >= settings.correlation.min_hours:
            day, first_day = times.day_of(hour), times.day_of(hour - 23)
            if isinstance(way, Attaching):
                anchor = replace(way.near, scatter_percent={day: scatter_percent[day]})
                stacks.append(Newer(line.id, anchor, stack.amplitudes, stack.hours, first_day))
            else:
                reading = way.read_apart(without_lines(stack.amplitudes[None], measuring.coda)[0][0], first_day)
                value = widened(as_value(day, measuring.checked(reading), stack.hours, True), scatter_percent[day])
                outcome.last_24_hours = as_recent(line.id, hour, value)
    except (NoDataError, ShapeError) as error:
        return Outcome(Update(), problem=str(error))
    return outcome


def _withdrawn(connection: Connection, batch: Batch, line: Line, lost: frozenset[date]) -> list[Value]:
    """A day that has a value can fall short of `min_hours` later, when its weak hours are rejected."""
    stored = values.read_values(connection, line.id, min(lost), max(lost)) if lost else []
    reason = f"fewer than {batch.settings.correlation.min_hours} hours of its data are left"
    return [Value(one.day, None, None, None, 0, one.day == batch.open_day, reason) for one in stored if one.day in lost]
