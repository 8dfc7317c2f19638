"""How much of a line's past stands, so that a new day need not look at it."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.methods import Dvv
from codawatch.science.velocity.inversion import FIT, NOTHING, Fits
from codawatch.store.correlation import correlations
from codawatch.store.velocity import settled
from codawatch.store.velocity.lines import Line


@dataclass(frozen=True)
class Past:
    """No correlation before `changed_from` has changed, and no value before `since` will."""

    changed_from: date = date.min
    since: date = date.min
    # Of the reference-free inversion: its settled days, and the baseline once it lies among them.
    fits: Fits = field(default_factory=lambda: NOTHING)
    baseline: tuple[tuple[date, date], ...] = ()
    changed: frozenset[date] = frozenset()  # whatever their hours


def past_of_series(connection: Connection, settings: Settings, line: Line, series_id: int, with_staged: bool) -> Past:
    if not line.revision:
        return Past()
    options, days = settings.dvv, correlations.changed_days(connection, series_id, line.revision, with_staged)
    days += filter(None, [line.open_day])
    changed_from = min(days, default=date.max)
    if options.is_reference_free:
        return replace(past_of_inversion(connection, options, line.id, changed_from), changed=frozenset(days))
    # A reference that has changed moves every day that it serves; the very first day decides the filter of all.
    first = correlations.first_entries(connection, series_id, settings.correlation.min_hours, with_staged, 1)
    if not first or changed_from <= first[0].day:
        return Past(changed_from, changed=frozenset(days))
    periods = options.periods or ((first[0].day, first[0].day + timedelta(options.reference_days - 1)),)
    touched = [period for period in periods if any(period[0] <= day <= period[1] for day in days)]
    since = date.min if periods[0] in touched else min([changed_from, *(one[0] for one in touched)])
    return Past(changed_from, since, changed=frozenset(days))


def past_of_inversion(connection: Connection, options: Dvv, line_id: int, changed_from: date) -> Past:
    """Until the baseline is settled the zero moves, and every value with it."""
    fits = np.frombuffer(settled.read_fits(connection, line_id, changed_from), FIT)
    if not len(linked := fits["day"][~np.isnan(fits["raw"])]):
        return Past(changed_from, fits=fits)
    first, last = date.fromordinal(linked[0]), date.fromordinal(fits["day"][-1])
    period = options.zero_period or (first, first + timedelta(options.reference_days - 1))
    if period[1] > last:
        return Past(changed_from, fits=fits)
    return Past(changed_from, last + timedelta(1), fits, (period,))
