"""Publish a series' imported dv/v and our own as one curve."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.pipeline.velocity.readings import DIGITS
from codawatch.science.velocity.flags import BASELINE_DAY, joined, split
from codawatch.science.velocity.splice import SEAM_DAYS, Offset, Piece, offset_between
from codawatch.science.velocity.uncertainty import daily_error
from codawatch.store import runtime
from codawatch.store.columns import number
from codawatch.store.correlation.series import imported_series
from codawatch.store.database import Database
from codawatch.store.velocity import lines, recent, values
from codawatch.store.velocity.lines import Join
from codawatch.store.velocity.values import Value

OFFSET_UNKNOWN = "joined level with the imported history: the offset is unknown"


def update_joins(database: Database, settings: Settings) -> None:
    with database.read() as connection:
        stated = {one.id: one.offset_percent for one in imported_series(connection, recipes_of(settings))}
        joins = lines.joins(connection, recipes_of(settings)) if stated else []
    for join in (join for join in joins if join.joined.due_from is not None):
        with database.write() as connection:
            join = replace(join, joined=lines.reread(connection, [join.joined.id])[join.joined.id])
            its = stated.get(join.imported.series_id or 0)
            if not _extend(connection, join, its):
                _update(connection, settings, join, its)


def _extend(connection: Connection, join: Join, stated_percent: float | None) -> bool:
    """Add our newest days, if they lie past all that the offset was found from."""
    first, note = join.joined.due_from or date.max, runtime.read_note(connection, _note_of(join))
    if not (join.own and note and note.value) or first.toordinal() <= note.value["last_day"]:
        return False
    offset, found = Offset(**note.value["offset"] or {}), values.read_values(connection, join.own.id, first)
    _store(connection, join, _moved(found, offset, stated_percent) if note.value["offset"] else found, offset)
    return True


def _note_of(join: Join) -> str:
    return f"join {join.joined.id}"


def _update(connection: Connection, settings: Settings, join: Join, stated_percent: float | None) -> None:
    period, parts = settings.dvv.zero_period, lines.reread(connection, [part.id for part in join.parts])
    imported = values.read_values(connection, join.imported.id)
    own = values.read_values(connection, join.own.id) if join.own else []
    problem, own_offset = None, None
    if period is None or _holds(imported, period):
        own_offset = _offset(imported, own, stated_percent or 0)
        own = _moved(own, own_offset, stated_percent)
    elif _holds(own, period):
        step = 100 / (1 + (stated_percent or 0) / 100) - 100
        imported = _moved(imported, _offset(own, imported, step), stated_percent)
    else:
        problem = f"no reference: no day from {period[0]} to {period[1]} could be measured"
    days = {value.day: value for value in imported}
    days |= {v.day: v for v in own if v.dvv_percent is not None or v.day not in days}
    found = [days[day] for day in sorted(days)]
    if all(value.dvv_percent is None for value in found):
        problem = next((part.problem for part in parts.values() if part.problem), problem)
    if problem:
        found = [Value(value.day, None, None, None, value.hours, False, problem) for value in found]
    _store(connection, join, found, own_offset or Offset(), problem)
    end = max(imported[-1].day if imported else date.max, period[1] if period else date.min)
    later = [value.day for value in own if value.day > end and value.dvv_percent is not None and not value.provisional]
    known = None
    if len(later) >= SEAM_DAYS and not problem:
        known = {"last_day": later[SEAM_DAYS - 1].toordinal(), "offset": own_offset and vars(own_offset)}
    runtime.write_note(connection, _note_of(join), known or {})


def _store(
    connection: Connection, join: Join, found: list[Value], own_offset: Offset, problem: str | None = None
) -> None:
    line, newest_id = join.joined, (join.own or join.imported).id
    changed = values.save_values(connection, line.id, found)
    if join.own and not problem:
        changed += _copy_last_24_hours(connection, join.own.id, line.id, own_offset)
    if changed:
        lines.mark_combined_due(connection, line.band, min(changed))
    newest = lines.reread(connection, [newest_id])[newest_id]
    copied = {name: getattr(newest, name) for name in ("series_id", "open_day", "coda_start_s", "misfit_percent")}
    lines.update_line(connection, line, due_from=None, revision=line.revision + 1, problem=problem, **copied)


def _holds(found: list[Value], period: tuple[date, date]) -> bool:
    return any(period[0] <= value.day <= period[1] and value.dvv_percent is not None for value in found)


def _offset(fixed: list[Value], moved: list[Value], step_percent: float) -> Offset:
    first, second = _piece(fixed), _piece(moved)
    return offset_between(first, second, step_percent) if first and second else Offset()


def _piece(found: list[Value]) -> Piece | None:
    """The open day changes every hour, so it counts only while there is no other."""
    measured = [value for value in found if value.dvv_percent is not None]
    if not (used := [value for value in measured if not value.provisional] or measured):
        return None
    dvv, errors = np.array(
        [(value.dvv_percent, daily_error(value.error_percent or 0, value.offset_error_percent)) for value in used],
        float,
    ).T
    return Piece(np.array([value.day.toordinal() for value in used]), dvv, errors)


def _moved(found: list[Value], offset: Offset, stated_percent: float | None) -> list[Value]:
    flag = None if offset.measured or stated_percent is not None else OFFSET_UNKNOWN
    return [_moved_day(value, offset, flag) for value in found]


def _moved_day(value: Value, offset: Offset, flag: str | None) -> Value:
    """A part's own baseline day is no baseline of the whole: it has the offset's error."""
    flags = joined(*(one for one in split(value.flag) if one != BASELINE_DAY), flag) or None
    if value.dvv_percent is None:
        return value._replace(flag=flags)
    return value._replace(
        dvv_percent=_shifted(value.dvv_percent, offset),
        error_percent=_widened(value.error_percent or 0, offset) or value.error_percent,
        offset_error_percent=_widened(value.offset_error_percent or 0, offset) or None,
        long_term_percent=_shifted(value.long_term_percent, offset, DIGITS - 1),
        flag=flags,
    )


def _copy_last_24_hours(connection: Connection, own_id: int, joined_id: int, offset: Offset) -> list[date]:
    """Returns the day to combine again. Earlier hours stay as they were published."""
    if not (hours := recent.read_recent(connection, [own_id])):
        return []
    known = {one.hour for one in recent.read_recent(connection, [joined_id])} - {hours[-1].hour}
    for one in (one for one in hours if one.hour not in known):
        dvv, error = _shifted(one.dvv_percent, offset), _widened(one.error_percent, offset)
        recent.save_recent(connection, one._replace(line_id=joined_id, dvv_percent=dvv, error_percent=error))
    return [times.day_of(hours[-1].hour)]


def _shifted(dvv_percent: float | None, offset: Offset, digits: int = DIGITS) -> float | None:
    return None if dvv_percent is None else number(offset.added_to(dvv_percent), digits)


def _widened(error_percent: float | None, offset: Offset) -> float | None:
    return None if error_percent is None else number(math.hypot(error_percent, offset.error_percent), DIGITS)
