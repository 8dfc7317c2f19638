"""The level of many lines over some days, in one query."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from codawatch.store.velocity.tables import dvv

_QUANTITIES = {"dvv": dvv.c.dvv_percent, "decorrelation": 1 - dvv.c.cc, "baseline_decorrelation": 1 - dvv.c.baseline_cc}


class Level(NamedTuple):
    mean: float
    scatter: float
    error_percent: float  # the mean stated error of dv/v


def read_levels(
    connection: sa.Connection, line_ids: Sequence[int], quantity: str, first: date, last: date
) -> dict[int, Level]:
    """By line. One with no value in those days is absent."""
    value, mean = _QUANTITIES[quantity], sa.func.avg
    query = sa.select(dvv.c.line_id, mean(value), mean(value * value), mean(dvv.c.error_percent))
    query = query.where(dvv.c.line_id.in_(line_ids), dvv.c.day.between(first, last), value.is_not(None))
    return {
        line_id: Level(level, math.sqrt(max(square - level**2, 0)), error or 0)
        for line_id, level, square, error in connection.execute(query.group_by(dvv.c.line_id))
    }
