"""One curve from several that have zeros of their own, and that come and go. No day rests on a later one.

Each member is split into its mean over the last ten days and the day's distance from that. The pool adds up how the
means change, and adds the pooled distance. So a member that leaves or joins makes no step.
"""

from collections.abc import Callable, Sequence

import numpy as np

from codawatch.science.arrays import Floats, Integers
from codawatch.science.ramps import Trace, day_to_day_noise, usual_error

_LEVEL_DAYS = 10
_NOISE_KNOWN_AFTER = 20
_LEAST_NOISE = 0.003


def mean_trace(traces: Sequence[Trace]) -> Trace:
    """The mean of curves that were clipped apart, each weighted by 1/noise²."""
    days = np.unique(np.concatenate([trace.days for trace in traces]))

    def grid(rows: Sequence[Floats]) -> Floats:
        return on_days(days, [trace.days for trace in traces], rows)

    # A newcomer counts only while all are new.
    trust = [
        np.where(np.arange(len(one.days)) < _NOISE_KNOWN_AFTER, 1e-6, np.maximum(one.noise, _LEAST_NOISE) ** -2)
        for one in traces
    ]
    weights = np.nan_to_num(grid(trust))

    def mean(values: Floats) -> Floats:
        total = (weights * np.isfinite(values)).sum(axis=0)
        found: Floats = np.nansum(weights * values, axis=0) / np.where(total > 0, total, 1)
        return found

    fresh = grid([trace.fresh for trace in traces])
    levels, base = _levels(fresh, mean)
    values = base + mean(grid([trace.values for trace in traces]) - levels)
    settled = base + mean(grid([trace.settled for trace in traces]) - levels)
    errors = np.sqrt(np.nansum((weights * grid([one.errors for one in traces])) ** 2, axis=0)) / weights.sum(axis=0)
    offsets = mean(grid([trace.offsets for trace in traces]))
    fresh = base + mean(fresh - levels)
    return Trace(days, values, errors, offsets, fresh, settled, day_to_day_noise(values), usual_error(errors))


def majorities(values: Floats, groups: Integers) -> Floats:
    """As (group, day), what most of each group's members do. The arguments are as for `middle_two`."""

    def pool(parts: Floats) -> Floats:
        """Of an even number, the middle value that claims less: half of the members are no majority."""
        middle: Floats = np.clip(0, *middle_two(parts, groups))
        return np.nan_to_num(middle)

    levels, base = _levels(values, pool)
    return base + pool(values - levels)


def middle_two(values: Floats, groups: Integers) -> tuple[Floats, Floats]:
    """As (group, day), the values on either side of each group's median.

    `values` are (member, day) with NaN for none. Each row of `groups` names members, and is filled up with -1.
    """
    by_day = np.vstack([values, np.full(values.shape[1], np.nan)]).T.copy()
    ranked = by_day.take(groups, axis=1)
    ranked.sort()
    count = np.isfinite(ranked).sum(axis=2, dtype=np.int32)
    starts = np.arange(0, ranked.size, groups.shape[1]).reshape(count.shape)
    return ranked.take(starts + np.maximum(count - 1, 0) // 2).T, ranked.take(starts + count // 2).T


def on_days(days: Integers, own_days: Sequence[Integers], rows: Sequence[Floats]) -> Floats:
    """As (member, day), with NaN where a member has no value."""
    grid = np.full((len(rows), len(days)), np.nan)
    for number, (own, row) in enumerate(zip(own_days, rows, strict=True)):
        grid[number, np.searchsorted(days, own)] = row
    return grid


def _levels(values: Floats, pool: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Each member's recent mean, and the pool's."""
    sums, counts = np.nancumsum(values, axis=1), np.cumsum(np.isfinite(values), axis=1)
    for running in (sums, counts):
        running[:, _LEVEL_DAYS:] -= running[:, :-_LEVEL_DAYS].copy()
    levels = sums / np.where(counts > 0, counts, np.nan)
    return levels, np.cumsum(pool(np.diff(levels, prepend=0)), axis=-1)
