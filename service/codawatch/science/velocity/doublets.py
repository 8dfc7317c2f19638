"""Doublets: the velocity change between a day and earlier ones.

A day is measured against each of the 256 before it, and against older ones at gaps that grow by 1.5 %. Each day's row
depends on earlier days only, so a new day adds a row and changes none.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.coda import Coda, Continuous, unit
from codawatch.science.velocity.method import Method
from codawatch.science.velocity.stretching import refine, stretched_copies
from codawatch.science.velocity.uncertainty import weaver_error_percent
from codawatch.science.velocity.weak_days import Matches

# The days back whose aligned stack gives a day its CC and its error.
NEIGHBOURS = np.array([1, 2, 3, 4, 6, 8, 11, 14, 18, 22, 26, 30])
# Two sets of days are of a kind if the CC between them reaches this share of the CC within them.
ALIKE = 0.6
# Days that share most of their hours, or all, must not outweigh every other doublet.
_HIGHEST_CC = 0.99
SURE_CC = 0.5
_ALL_UP_TO = 256
_GROWTH = 1.015
_DAYS_AT_ONCE = 32
# A row keeps no digits that are far below its noise, so that it is stored small.
WINDOW_STEP = 2.0**-14
_CC_STEP = 2.0**-12
_STEPS_IN_AN_ERROR = 32
_FINEST_PERCENT = 2.0**-20


@dataclass(frozen=True)
class DoubletRow:
    """One day against earlier ones, nearest first. `change` is 100·ln(v_day / v_earlier), which adds exactly.

    `level` is the day's 100·ln v as the earlier days alone give it, which later ones are aligned by. A row `is_weak` if
    most of its doublets fell short of `min_cc`, and were read with the help of a stack.
    """

    window: Floats
    change: Floats
    cc: Floats
    error_percent: float
    neighbour_cc: float
    level: float = 0.0
    is_weak: bool = False


def weight(cc: Floats) -> Floats:
    """The inverse variance of a doublet, up to a factor: CC²/(1 − CC²), with CC held to 0.99 at most."""
    power: Floats = np.minimum(cc.astype(np.float32), _HIGHEST_CC) ** 2
    return power / (1 - power)


@cache
def _thinned_steps() -> Integers:
    far = np.rint(_ALL_UP_TO * _GROWTH ** np.arange(1, 400)).astype(np.int32)
    return np.concatenate([np.arange(1, _ALL_UP_TO + 1, dtype=np.int32), far])


def earlier(position: int, thin: bool = True) -> Integers:
    """The positions that the day at `position` is measured against."""
    steps = _thinned_steps() if thin else np.arange(1, position + 1, dtype=np.int32)
    return position - steps[: np.searchsorted(steps, position, side="right")]


def measured_against(positions: range, thin: bool = True) -> Integers:
    """The positions before these that any of them is measured against, in order."""
    used = np.zeros(positions.stop, bool)
    for position in positions:
        used[earlier(position, thin)] = True
    return np.flatnonzero(used[: positions.start])


@dataclass(frozen=True)
class DoubletMeter:
    """Measures days against earlier ones, which gives the doublets of Gómez-García et al. (2018)."""

    coda: Coda
    method: Method
    min_cc: float
    thin: bool = True

    def rows(
        self, stacks: Callable[[Integers], Floats], count: int, known: list[Floats], known_levels: Sequence[float] = ()
    ) -> Iterator[DoubletRow]:
        """Each day's doublets, error and CC, for the days after those whose windows and levels are known.

        `stacks` gives the correlations at some positions.
        """
        levels = [*known_levels, *[0.0] * (len(known) - len(known_levels))]
        return self.rows_at(stacks, range(len(known), count), dict(enumerate(zip(known, levels, strict=True))))

    def rows_at(
        self, stacks: Callable[[Integers], Floats], positions: range, known: Mapping[int, tuple[Floats, float]]
    ) -> Iterator[DoubletRow]:
        """The same, given in order the window and the level of just the days that these are `measured_against`."""
        slot = np.zeros(positions.stop, int)
        slot[[*known, *positions]] = np.arange(len(known) + len(positions))
        windows = np.zeros((len(known) + len(positions), *self.coda.lag_s.shape), np.float32)
        levels = np.array([level for _, level in known.values()] + [0.0] * len(positions))
        if known:
            windows[: len(known)] = np.reshape([window for window, _ in known.values()], (-1, *windows.shape[1:]))
        recent: dict[int, Floats] = {}
        for first in positions[::_DAYS_AT_ONCE]:
            new = np.arange(first, min(first + _DAYS_AT_ONCE, positions.stop))
            needed = np.unique(np.concatenate([new, *(position - NEIGHBOURS for position in new)]))
            missing = np.array([p for p in needed.tolist() if p >= 0 and p not in recent])
            correlations = stacks(missing)
            fine = self.coda.continuous(correlations)
            recent = {p: row for p, row in recent.items() if p >= first - NEIGHBOURS[-1]}
            recent |= zip(missing.tolist(), fine.values, strict=True)
            windows[slot[new]] = self.windows(correlations[-len(new) :])
            for position in new.tolist():
                near = [recent[p] for p in position - NEIGHBOURS if p >= 0]
                today, neighbours = (replace(fine, values=np.array(rows)) for rows in ([recent[position]], near))
                others, places = slot[earlier(position, self.thin)], NEIGHBOURS[: len(near)] - 1
                row = self._row(windows[slot[position]], today, windows[others], levels[others], neighbours, places)
                levels[slot[position]] = row.level
                yield row

    def beside(
        self, correlation: Floats, windows: Floats, neighbours: Continuous, levels: Floats | None = None
    ) -> DoubletRow:
        """The row of a stack that is not one of the days, against the `windows` and fine copies of a few of them."""
        today, window = self.coda.continuous(correlation[None]), self.windows(correlation[None])[0]
        levels = np.zeros(len(windows)) if levels is None else levels
        return self._row(window, today, windows, levels, neighbours, np.arange(len(windows)))

    def windows(self, correlations: Floats) -> Floats:
        """The coda windows at unit norm, rounded as they are stored so that fresh ones give the same doublets."""
        return _rounded(unit(self.coda.window(correlations)), WINDOW_STEP).astype(np.float16).astype(np.float32)

    def _row(
        self, window: Floats, today: Continuous, others: Floats, levels: Floats, neighbours: Continuous, near: Integers
    ) -> DoubletRow:
        if not len(others):
            return DoubletRow(window, np.zeros(0, np.float32), np.zeros(0, np.float16), np.nan, np.nan)
        meter = replace(self.method, max_clock_error_s=0).against(today, self.coda)
        stretch, cc = meter.search(np.concatenate([others, window[None]]))
        # The search is off by a hair even for the day itself. Left in, that adds up to a drift over the years.
        hair, stretch, cc = np.nan_to_num(stretch[-1]), stretch[:-1], cc[:-1]
        usable = np.isfinite(stretch) & (cc >= self.min_cc) & (cc > 0)
        if is_weak := bool(np.mean(cc[: NEIGHBOURS[-1]] >= self.min_cc) < 0.5):
            curves = others.reshape(len(others), -1) @ stretched_copies(today, self.coda).T
            stretch, cc = read_by_stack(curves, self.coda.trials, levels, stretch, cc, self.min_cc)
            usable = np.isfinite(stretch) & (cc > 0)
        change = (-100 * np.log1p(stretch - hair)).astype(np.float32)
        level = _weighted_median((levels + change)[usable], cc[usable]) if usable.any() else float(levels[0])
        aligned = np.expm1((levels[near] - level) / 100)
        error, neighbour_cc = self._error(window, neighbours, aligned, cc[near], int(usable.sum()))
        if not np.isfinite(error):
            error = weaver_error_percent(float(cc.max()), self.coda)
        change = _rounded(
            change, max(error / _STEPS_IN_AN_ERROR, _FINEST_PERCENT) if error < np.inf else _FINEST_PERCENT
        )
        cc = _rounded(cc, _CC_STEP).astype(np.float16)
        return DoubletRow(window, change, cc, error, neighbour_cc, level, is_weak)

    def _error(
        self, window: Floats, neighbours: Continuous, stretch: Floats, cc: Floats, doublets: int
    ) -> tuple[float, float]:
        """A day's own noise is in all its doublets alike, so the error comes from one fit, not from their number.

        After a change of the coda, the CC is against all the neighbours and the error against those of the new kind:
        the step's error is counted apart.
        """
        error, neighbour_cc = self._fit(window, neighbours, stretch)
        alike = cc >= ALIKE * cc.max()
        if cc.max() >= SURE_CC and alike.mean() < 0.8:
            error = self._fit(window, replace(neighbours, values=neighbours.values[alike]), stretch[alike])[0]
        elif doublets > len(cc):
            # Noise times noise adds to the variance of that fit, and averages out further over all the doublets.
            noise = 1 / np.clip(np.median(cc), 0.1, 1) - 1
            error *= float(np.sqrt((1 + noise / doublets) / (1 + noise / len(cc))))
        return error, neighbour_cc

    def _fit(self, window: Floats, neighbours: Continuous, stretch: Floats) -> tuple[float, float]:
        lags = self.coda.lag_s / (1 + stretch[:, None, None])

        def stack(change: Floats) -> Floats:
            return unit(unit(neighbours.at(lags * (1 + change[0]))).mean(axis=0, keepdims=True))

        result = refine(stack, window[None].astype(float), np.zeros(1), self.coda)
        without_theirs = np.sqrt(len(stretch) / (len(stretch) + 1))
        return float(result.error_percent[0] * without_theirs), float(result.cc[0])


def _rounded(values: Floats, step: float) -> Floats:
    """To multiples of the largest power of two that is no more than `step`."""
    step = 2.0 ** math.floor(math.log2(step))
    rounded: Floats = np.rint(values / step) * step
    return rounded


def read_by_stack(
    curves: Floats, trials: Floats, levels: Floats, stretch: Floats, cc: Floats, min_cc: float
) -> tuple[Floats, Floats]:
    """The doublets again, all but the sure ones read at the level that the earlier days give together.

    `curves` is the CC with each of those days under each of the `trials`.
    """
    sure, month = np.isfinite(stretch) & (cc >= max(min_cc, SURE_CC)), slice(NEIGHBOURS[-1])
    if sure.any():
        level = _weighted_median((levels - 100 * np.log1p(stretch))[sure], cc[sure])
    elif np.isnan(level := Matches(curves[month], trials, levels[month]).best_level()):
        return np.full(len(cc), np.nan), cc
    stretch[~sure], cc[~sure] = Matches(curves[~sure], trials, levels[~sure]).doublets_at(level)
    return stretch, cc


def _weighted_median(values: Floats, cc: Floats) -> float:
    order = np.argsort(values)
    sums = np.cumsum(weight(cc[order]))
    return float(values[order[np.searchsorted(sums, sums[-1] / 2)]])
