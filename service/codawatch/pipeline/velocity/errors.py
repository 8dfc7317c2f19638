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
    """`found` is in order of time, and replaces the line's stored values of its days."""
    if not found:
        return found
    wanted = np.array([value.day.toordinal() for value in found])
    first = date.fromordinal(max(int(wanted[0]) - reach_days(stack_days), 1))
    # Days inside a run of new values need not be read.
    last = found[0].day if wanted[-1] - wanted[0] < len(found) else found[-1].day
    curve = {one.day: one.dvv_percent for one in values.read_measured(connection, line_id, first, last)}
    curve |= {value.day: value.dvv_percent for value in found}
    days, dvv = np.array([day.toordinal() for day in curve]), np.array(list(curve.values()), float)
    return list(map(widened, found, recent_scatter(days, dvv, wanted, stack_days).tolist()))


def widened(value: Value, scatter_percent: float) -> Value:
    least = math.hypot(scatter_percent, value.offset_error_percent or 0)
    if value.error_percent is None or value.error_percent >= least:
        return value
    return value._replace(error_percent=number(least, DIGITS))
