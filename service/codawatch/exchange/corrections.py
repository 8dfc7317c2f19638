"""Take clock errors and reversed sensors out of daily correlations."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from codawatch.identity import Series
from codawatch.science.arrays import Floats
from codawatch.science.clocks import shifted
from codawatch.store.clocks import ClockDay

Faults = Mapping[tuple[str, date], ClockDay]


def pair_fault(faults: Faults, series: Series, day: date) -> tuple[float, bool]:
    """How late the correlation is on a day, and whether it is upside down."""
    a, b = faults.get((series.station_a, day)), faults.get((series.station_b, day))
    flipped = bool(a and a.reversed) != bool(b and b.reversed) and series.components == "ZZ"
    return (b.error_s if b else 0.0) - (a.error_s if a else 0.0), flipped


def corrected(
    correlations: Floats, days: Sequence[date], series: Series, sampling_rate: float, faults: Faults
) -> Floats:
    if not faults:
        return correlations
    rows = correlations.copy()
    for row, day in enumerate(days):
        shift_s, flipped = pair_fault(faults, series, day)
        if shift_s:
            rows[row] = shifted(rows[row, None], np.array([-shift_s]), sampling_rate)[0]
        if flipped:
            rows[row] *= -1
    return rows
