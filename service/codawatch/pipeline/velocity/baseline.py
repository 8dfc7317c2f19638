"""How much a correlation is like the days of the baseline."""

from datetime import date

import numpy as np

from codawatch.config.methods import Dvv
from codawatch.pipeline.velocity.readings import Measuring
from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.baseline import Baseline, stacked_days


def baseline_cc(
    measuring: Measuring, known: list[tuple[date, float]], windows: Floats, of_days: bool = False
) -> Floats:
    """`known` is the closed days' dv/v from the baseline's first on. `of_days` if `windows` has every day."""
    baseline, members = baseline_of(measuring, known)
    return baseline.cc(windows, members if of_days else None) if baseline else np.full(len(windows), np.nan)


def baseline_of(measuring: Measuring, known: list[tuple[date, float]]) -> tuple[Baseline | None, Integers]:
    """And the positions of its days."""
    first, last = baseline_period(measuring.options)
    if known and isinstance(measuring.options.baseline, str):
        last = known[0][0] + (last - first)
    if not (inside := [(day.toordinal(), dvv) for day, dvv in known if first <= day <= last]):
        return None, np.zeros(0, int)
    days, dvv = np.array(inside)[stacked_days(np.ones(len(inside), bool))].T
    members = np.flatnonzero(np.isin(measuring.history.days, days))
    if (key := days.tobytes() + dvv.tobytes()) not in measuring.baselines:
        measuring.baselines[key] = Baseline.of(measuring.stacks(members), dvv, measuring.coda)
    return measuring.baselines[key], members


def baseline_period(options: Dvv) -> tuple[date, date]:
    """The baseline; if it is the first days, one of the same length that starts on the earliest date there is."""
    if isinstance(options.baseline, str):
        return date.min, date.fromordinal(options.reference_days)
    return options.baseline
