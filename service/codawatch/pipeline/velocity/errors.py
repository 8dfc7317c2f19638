"""No published error is smaller than its curve's own recent scatter."""

import math
from datetime import date

import numpy as np
from sqlalchemy import Connection

from codawatch.pipeline.velocity.readings import DIGITS
from codawatch.science.velocity.scatter import reach_days, recent_scatter
from codawatch.store.columns import number
from codawatch.store.velocity import values
from codawatch.store.velocity.values import Value


def with_scatter(connection: Connection, line_id: int, found: list[Value], stack_days: int) -> list[Value]:
    """`found` replaces the line's stored values of its days."""
    scatter_percent = scatter_on(connection, line_id, found, [value.day for value in found], stack_days)
    return [widened(value, scatter_percent[value.day]) for value in found]


def scatter_on(
    connection: Connection, line_id: int, found: list[Value], days: list[date], stack_days: int
) -> dict[date, float]:
    """In percent, of the line with the `found` values in it."""
    if not days:
        return {}
    wanted, new = [day.toordinal() for day in days], {value.day.toordinal(): value.dvv_percent for value in found}
    stop = next(day for day in range(max(wanted) - 1, -1, -1) if day not in new)  # later ones need not be read
    first, last = (date.fromordinal(max(day, 1)) for day in (min(wanted) - reach_days(stack_days), stop))
    stored = values.read_measured(connection, line_id, first, last)
    curve = {one.day.toordinal(): one.dvv_percent for one in stored} | new
    known, dvv = np.array(list(curve), int), np.array(list(curve.values()), float)
    return dict(zip(days, recent_scatter(known, dvv, np.array(wanted), stack_days).tolist(), strict=True))


def widened(value: Value, scatter_percent: float) -> Value:
    least = math.hypot(scatter_percent, value.offset_error_percent or 0)
    if value.error_percent is None or value.error_percent >= least:
        return value
    return value._replace(error_percent=number(least, DIGITS))
