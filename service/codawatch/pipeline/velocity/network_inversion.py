"""One reference-free inversion over all the series of a network or a group."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from statistics import median

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.errors import NoDataError
from codawatch.pipeline.velocity.past import Past, past_of_inversion
from codawatch.pipeline.velocity.readings import DIGITS
from codawatch.pipeline.velocity.reference_free import StoredRows, solve_after
from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.doublets import DoubletRow
from codawatch.science.velocity.flags import BASELINE_DAY, OFFSETS, joined, split
from codawatch.science.velocity.graph import Graph
from codawatch.science.velocity.inversion import FIT, UNLINKED
from codawatch.science.velocity.reference_free import pool
from codawatch.store.columns import number
from codawatch.store.velocity import doublets, settled, values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.settled import Blocks
from codawatch.store.velocity.values import Value

_TIE_DAYS = 10
_OF_THE_CURVE = (*OFFSETS, BASELINE_DAY)


@dataclass(frozen=True)
class Joint:
    """The values that may have changed, their misfit, and what to add to a weighted mean to put it on their curve."""

    values: list[Value]
    misfit_percent: float | None
    shift_percent: float = 0.0
    blocks: Blocks | None = None


def joint_curve(
    connection: Connection, settings: Settings, line: Line, members: list[Line], combined: list[Value]
) -> Joint:
    """`combined` holds the weighted means of the days that have changed. The open day keeps its mean, shifted."""
    found, since = Joint([], line.misfit_percent), combined[0].day if combined else date.max
    if any(not value.provisional for value in combined):
        past = past_of_inversion(connection, settings.dvv, line.id, since)
        days = {value.day: value for value in (*values.read_values(connection, line.id, past.since), *combined)}
        closed, since = [days[day] for day in sorted(days) if not days[day].provisional], past.since
        try:
            found = _invert(connection, settings, members, past, closed)
        except NoDataError as error:
            closed = [value._replace(dvv_percent=None, error_percent=None, reason=str(error)) for value in closed]
            found = Joint(closed, line.misfit_percent, blocks=Blocks(date.min, {}))
    latest = (*values.latest_with_mean(connection, line.id, since, _TIE_DAYS), *found.values)
    ties = [v.dvv_percent - v.mean_percent for v in latest if v.dvv_percent is not None and v.mean_percent is not None]
    shift = median(ties[-_TIE_DAYS:]) if ties else 0.0
    still_open = [
        value._replace(dvv_percent=None if value.mean_percent is None else number(value.mean_percent + shift, DIGITS))
        for value in combined
        if value.provisional
    ]
    return Joint(sorted(found.values + still_open), found.misfit_percent, shift, found.blocks)


def _invert(connection: Connection, settings: Settings, members: list[Line], past: Past, closed: list[Value]) -> Joint:
    days = np.union1d(past.fits["day"], [value.day.toordinal() for value in closed])
    days_of = {member.id: _days_of(connection, member.id) for member in members if not member.problem}

    def pairs(wanted: Integers) -> Iterator[tuple[dict[int, DoubletRow], Integers]]:
        for line_id, own in days_of.items():
            rows, places = StoredRows(connection, line_id, own), days.searchsorted(own[own <= days[wanted[-1]]])
            rows.at(np.flatnonzero(np.isin(places, wanted)))
            yield rows.held, places

    def pooled(wanted: Integers, settled_days: int) -> tuple[Graph, Floats]:
        return pool(pairs(wanted), int(wanted[-1]) + 1, settings.dvv.min_cc, wanted=wanted, settled=settled_days)[:2]

    curve, blocks = solve_after(past, pooled, days, settings.dvv)
    found = [
        value._replace(
            dvv_percent=number(curve.dvv_percent[row], DIGITS),
            error_percent=number(curve.error_percent[row], DIGITS),
            long_term_percent=number(curve.long_term_percent[row], DIGITS - 1),
            offset_error_percent=number(curve.offset_error_percent[row], DIGITS) or None,
            flag=joined(curve.flag[row], *(one for one in split(value.flag) if one not in _OF_THE_CURVE)) or None,
            reason=UNLINKED if np.isnan(curve.dvv_percent[row]) else None,
        )
        for row, value in enumerate(closed, len(days) - len(closed))
    ]
    return Joint(found, number(curve.misfit_percent), blocks=blocks)


def _days_of(connection: Connection, line_id: int) -> Integers:
    """Those that have doublets. The settled ones are listed sooner than looked up."""
    days = np.frombuffer(settled.read_fits(connection, line_id, date.max), FIT)["day"]
    later = doublets.days_after(connection, line_id, date.fromordinal(days[-1]) if len(days) else date.min)
    return np.concatenate([days, np.array([day.toordinal() for day in later], int)])
