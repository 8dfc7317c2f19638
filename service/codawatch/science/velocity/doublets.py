"""Doublets: the velocity change between a day and earlier ones.

A day is measured against each of the 256 before it, and against older ones at gaps that grow by 1.5 %. Each day's row
depends on earlier days only, so a new day adds a row and changes none.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.coda import Coda, Continuous, unit
from codawatch.science.velocity.method import Method
from codawatch.science.velocity.stretching import derivatives, nearby, newton_step, stretched_copies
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
_KEPT_DAYS = 64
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


class Days:
    """The fine copies and the windows of a series' days. The latest are kept, as each day is a neighbour of many."""

    def __init__(self, coda: Coda) -> None:
        self._coda, self._kept = coda, dict[int, tuple[Floats, Floats]]()

    def at(self, stacks: Callable[[Integers], Floats], positions: Integers) -> tuple[Continuous, Floats]:
        """Of one day or more. `stacks` gives the correlations of those that are not kept."""
        if missing := [position for position in positions.tolist() if position not in self._kept]:
            self._fine, windows = self._coda.continuous_and_window(stacks(np.array(missing)))
            self._kept |= zip(missing, zip(self._fine.values, _as_stored(windows), strict=True), strict=True)
        values, windows = map(np.array, zip(*map(self._kept.__getitem__, positions.tolist()), strict=True))
        self._kept = dict(list(self._kept.items())[-_KEPT_DAYS:])
        return replace(self._fine, values=values), windows


class _Draft(NamedTuple):
    """A row that still lacks its error. The last three are of its neighbours."""

    row: DoubletRow
    usable: int
    places: Integers  # among the fine copies
    stretch: Floats
    cc: Floats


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
        earlier_days = dict(enumerate(zip(known, levels, strict=True)))
        return self.rows_at(partial(Days(self.coda).at, stacks), range(len(known), count), earlier_days)

    def rows_at(
        self,
        days: Callable[[Integers], tuple[Continuous, Floats]],
        positions: range,
        known: Mapping[int, tuple[Floats, float]],
    ) -> Iterator[DoubletRow]:
        """The same from `Days.at`. `known` has in order the window and level of each day `measured_against`."""
        slot = np.zeros(positions.stop, int)
        slot[[*known, *positions]] = np.arange(len(known) + len(positions))
        windows = np.zeros((len(known) + len(positions), *self.coda.lag_s.shape), np.float32)
        levels = np.array([level for _, level in known.values()] + [0.0] * len(positions))
        if known:
            windows[: len(known)] = np.reshape([window for window, _ in known.values()], (-1, *windows.shape[1:]))
        for first in positions[::_DAYS_AT_ONCE]:
            new, drafts = np.arange(first, min(first + _DAYS_AT_ONCE, positions.stop)), []
            needed = np.array(
                sorted({p - back for p in new.tolist() for back in (0, *NEIGHBOURS.tolist()) if p >= back})
            )
            fine, its_windows = days(needed)
            windows[slot[new]] = its_windows[-len(new) :]
            for place, position in enumerate(new.tolist(), len(needed) - len(new)):
                today, back = replace(fine, values=fine.values[place, None]), NEIGHBOURS[position >= NEIGHBOURS]
                others, places = slot[earlier(position, self.thin)], needed.searchsorted(position - back)
                drafts.append(
                    self._draft(windows[slot[position]], today, windows[others], levels[others], back - 1, places)
                )
                levels[slot[position]] = drafts[-1].row.level
            yield from self._with_errors(drafts, fine)

    def beside(
        self, correlation: Floats, windows: Floats, neighbours: Continuous, levels: Floats | None = None
    ) -> DoubletRow:
        """The row of a stack that is not one of the days, against the `windows` and fine copies of a few of them."""
        (today, window), every = self.coda.continuous_and_window(correlation[None]), np.arange(len(windows))
        levels = np.zeros(len(windows)) if levels is None else levels
        return next(
            self._with_errors([self._draft(_as_stored(window)[0], today, windows, levels, every, every)], neighbours)
        )

    def windows(self, correlations: Floats) -> Floats:
        """The coda windows at unit norm, rounded as they are stored so that fresh ones give the same doublets."""
        return _as_stored(self.coda.window(correlations))

    def _draft(
        self, window: Floats, today: Continuous, others: Floats, levels: Floats, near: Integers, places: Integers
    ) -> _Draft:
        """The neighbours are `near` among the `others`."""
        if not len(others):
            row = DoubletRow(window, np.zeros(0, np.float32), np.zeros(0, np.float16), np.nan, np.nan)
            return _Draft(row, 0, places, row.change, row.cc)
        meter = replace(self.method, max_clock_error_s=0).against(today, self.coda)
        stretch, cc = meter.search(np.concatenate([others, window[None]]))
        # The search is off by a hair even for the day itself. Left in, that adds up to a drift over the years.
        hair, stretch, cc = 0.0 if math.isnan(stretch[-1]) else stretch[-1], stretch[:-1], cc[:-1]
        usable, month = np.isfinite(stretch) & (cc >= self.min_cc) & (cc > 0), cc[: NEIGHBOURS[-1]]
        if is_weak := bool(2 * np.count_nonzero(month >= self.min_cc) < len(month)):
            curves = others.reshape(len(others), -1) @ stretched_copies(today, self.coda).T
            stretch, cc = read_by_stack(curves, self.coda.trials, levels, stretch, cc, self.min_cc)
            usable = np.isfinite(stretch) & (cc > 0)
        change, count = (-100 * np.log1p(stretch - hair)).astype(np.float32), int(np.count_nonzero(usable))
        level = _weighted_median((levels + change)[usable], cc[usable]) if count else float(levels[0])
        row = DoubletRow(window, change, cc, np.nan, np.nan, level, is_weak)
        return _Draft(row, count, places, np.expm1((levels[near] - level) / 100), cc[near])

    def _with_errors(self, drafts: Sequence[_Draft], fine: Continuous) -> Iterator[DoubletRow]:
        """A day's own noise is in all its doublets alike, so the error comes from one fit, not from their number.

        After a change of the coda, the CC is against all the neighbours and the error against those of the new kind:
        the step's error is counted apart.
        """
        fits = iter(self._fits([draft for draft in drafts if len(draft.cc)], fine))
        for draft in drafts:
            row, doublets, places, stretch, cc = draft
            if not len(cc):
                yield row
                continue
            (error, neighbour_cc), best = next(fits), cc.max()
            if best >= SURE_CC and np.count_nonzero(alike := cc >= ALIKE * best) / len(cc) < 0.8:
                error = self._fits([draft._replace(places=places[alike], stretch=stretch[alike])], fine)[0][0]
            elif doublets > len(cc):
                # Noise times noise adds to the variance of that fit, and averages out further over all the doublets.
                noise = 1 / np.clip(np.median(cc), 0.1, 1) - 1
                error *= float(np.sqrt((1 + noise / doublets) / (1 + noise / len(cc))))
            if not math.isfinite(error):
                error = weaver_error_percent(float(row.cc.max()), self.coda)
            step = max(error / _STEPS_IN_AN_ERROR, _FINEST_PERCENT) if error < np.inf else _FINEST_PERCENT
            change, cc = _rounded(row.change, step), _rounded(row.cc, _CC_STEP).astype(np.float16)
            yield DoubletRow(row.window, change, cc, error, neighbour_cc, row.level, row.is_weak)

    def _fits(self, drafts: Sequence[_Draft], fine: Continuous) -> list[tuple[float, float]]:
        """Each day's error and CC against the stack of its neighbours, once they are stretched to its level."""
        if not drafts:
            return []
        coda, shape = self.coda, self.coda.lag_s.shape
        lag_s, stacks = np.multiply.outer(1 + nearby(coda), coda.lag_s).reshape(-1, shape[1]), []
        for draft in drafts:
            aligned = unit(fine.at(lag_s / (1 + draft.stretch[:, None, None]), draft.places).reshape(-1, *shape))
            stacks.append(unit(aligned.reshape(len(draft.places), -1, *shape).sum(axis=0)))
        windows, counts = (
            np.array([one.row.window for one in drafts], float),
            np.array([len(one.places) for one in drafts]),
        )
        found = newton_step(derivatives(np.stack(stacks, axis=1), coda), windows, np.zeros(len(drafts)), coda)
        without_theirs = found.error_percent * np.sqrt(counts / (counts + 1))
        return list(zip(without_theirs.tolist(), found.cc.tolist(), strict=True))


def _as_stored(windows: Floats) -> Floats:
    return _rounded(unit(windows), WINDOW_STEP).astype(np.float16).astype(np.float32)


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
