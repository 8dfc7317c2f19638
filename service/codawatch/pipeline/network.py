"""Combine the series of each band into the network's value."""

from datetime import date
from statistics import median

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import NETWORK, network_recipe
from codawatch.science.arrays import Floats
from codawatch.science.velocity.network import combine
from codawatch.store import lines, values
from codawatch.store.columns import number
from codawatch.store.database import Database
from codawatch.store.lines import Line
from codawatch.store.values import Value


def update_network(database: Database, settings: Settings) -> None:
    for entry in settings.bands:
        with database.write() as connection:
            line = lines.find_or_add(connection, network_recipe(settings, entry.band), NETWORK, str(entry.band))
            if line.due_from is not None:
                members = [m for m in lines.series_lines(connection, settings) if m.band == line.band]
                _combine_from(connection, line, members, line.due_from)
                lines.update_line(connection, line, due_from=None, revision=line.revision + 1)


def _combine_from(connection: Connection, line: Line, members: list[Line], first: date) -> None:
    carried = values.offsets_before(connection, line.id, first)
    offsets = np.array([carried.get(str(member.id), np.nan) for member in members])
    found, states = [], {}
    for day, by_line in values.values_by_day(connection, [member.id for member in members], first):
        value, offsets = _combine_day(day, [by_line.get(member.id) for member in members], offsets)
        found.append(value)
        states[day] = {str(m.id): float(o) for m, o in zip(members, offsets, strict=True) if np.isfinite(o)}
    values.save_values(connection, line.id, found)
    values.save_offsets(connection, line.id, states)


def _combine_day(day: date, members: list[Value | None], offsets: Floats) -> tuple[Value, Floats]:
    present = [member for member in members if member]
    coherences = [member.cc for member in present if member.cc is not None]
    dvv, errors = np.array([(m.dvv_percent, m.error_percent) if m else (None, None) for m in members], float).T
    value = Value(
        day=day,
        dvv_percent=None,
        error_percent=None,
        cc=number(median(coherences)) if coherences else None,
        hours=max(member.hours for member in present),
        provisional=any(member.provisional for member in present),
        series_count=int(np.isfinite(dvv).sum()),
    )
    if not value.series_count:
        return value._replace(reason="no series could be measured"), offsets
    combined, offsets = combine(dvv, errors, offsets)
    return value._replace(
        dvv_percent=number(combined.dvv_percent), error_percent=number(combined.error_percent)
    ), offsets
