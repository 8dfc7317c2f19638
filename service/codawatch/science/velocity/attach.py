"""Measure stacks that are not among the days, such as an unfinished day, against a few days whose level is known.

It gives what `DoubletMeter.beside` does, for many series at once. All that depends only on those days is in
`Neighbours`, which is small enough to be kept for as long as they stay the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from codawatch.science.arrays import Flags, Floats, Integers, ramp
from codawatch.science.velocity.coda import Coda, Continuous, dot, unit
from codawatch.science.velocity.doublets import (
    ALIKE,
    NEIGHBOURS,
    SURE_CC,
    WINDOW_STEP,
    DoubletMeter,
    read_by_stack,
    weight,
)
from codawatch.science.velocity.graph import MIN_SHARE
from codawatch.science.velocity.matching import fine_copies, finer, match
from codawatch.science.velocity.stretching import newton_step, peak
from codawatch.science.velocity.uncertainty import weaver_error_percent

_SAMPLES_A_PERIOD, _UPSAMPLING = 4, 8
_TAPER_SAMPLES = 16
# After a stack's days come its baseline, and the stack itself, which shows the hair by which the search is off.
_BASELINE, _ITSELF = len(NEIGHBOURS), len(NEIGHBOURS) + 1
_SEARCHED_AT_ONCE = 16  # more would leave the processor's cache


@dataclass(frozen=True)
class Neighbours:
    """Some days, a row each and nearest first. `aligned` are their codas, stretched to the level of the first."""

    levels: Floats  # 100·ln v
    # Neither is float16, which is slow to convert.
    windows: NDArray[np.int16]  # in steps of `WINDOW_STEP`
    aligned: NDArray[np.uint16]  # the upper halves of float32, since a direct wave just before the coda may be huge
    baseline: Floats | None = None  # its window, at unit norm

    @classmethod
    def of(cls, days: tuple[Continuous, Floats] | None, dvv_percent: Floats, coda: Coda) -> Self:
        """From `Days.at`, unless there is no day, and their dv/v."""
        levels = 100 * np.log1p(dvv_percent / 100)
        if days is None:
            return cls(levels, np.zeros((0, coda.lag_s.size), np.int16), np.zeros((0, 0), np.uint16))
        (fine, windows), factors = days, np.exp((levels[0] - levels) / 100)[:, None, None]
        lapse_s, taper = _grid(coda)
        lag_s = np.sign(coda.lag_s[:, -1:]) * lapse_s * factors
        codas = fine.at(coda.lag_s * factors)
        aligned = fine.at(np.clip(lag_s, -coda.max_lag_s, coda.max_lag_s)) * taper
        aligned /= np.sqrt(dot(codas, codas))[:, None, None] + 1e-300
        halves = (aligned.astype(np.float32).view(np.uint32) + 0x8000 >> 16).astype(np.uint16)
        steps = np.rint(windows / WINDOW_STEP).astype(np.int16)
        return cls(levels, steps.reshape(len(levels), -1), halves.reshape(len(levels), -1))

    def stack(self, used: Flags) -> Floats:
        """The sum of some of `aligned`."""
        rows = self.aligned.astype(np.uint32)
        rows <<= 16
        total: Floats = used[: len(rows)].astype(np.float32) @ rows.view(np.float32)
        return total


class Attached(NamedTuple):
    """One entry a stack. dv/v is NaN where too few days match it. `nearest` is the day that matches best."""

    dvv_percent: Floats
    error_percent: Floats
    cc: Floats
    nearest: Integers
    baseline_cc: Floats


def attach(
    band_passed: Floats, neighbours: Sequence[Neighbours], first: Sequence[int], meter: DoubletMeter
) -> Attached:
    """Each row of `Coda.band_passed`, against its own neighbours from row `first` on, and against its baseline."""
    windows, place = unit(meter.coda.cut(band_passed)), np.arange(len(NEIGHBOURS))
    used = (place >= np.array(first)[:, None]) & (place < np.array([[len(one.levels)] for one in neighbours]))
    curves, stretch, cc = _search(band_passed, windows, neighbours, used, meter)
    dvv, error, stack_cc = np.full((3, len(used)), np.nan)
    nearest = np.zeros(len(used), int)
    baseline_cc = np.where([one.baseline is None for one in neighbours], np.nan, cc[:, _BASELINE])
    if len(rows := np.flatnonzero(used.any(axis=1))):
        own, levels = [neighbours[row] for row in rows.tolist()], np.zeros(used[rows].shape)
        for row, one in zip(levels, own, strict=True):
            row[: len(one.levels)] = one.levels
        doublets = _doublets(curves[rows], stretch[rows], cc[rows], levels, used[rows], meter)
        dvv[rows], error[rows], stack_cc[rows], nearest[rows] = _read(
            windows[rows], own, levels, used[rows], doublets, meter
        )
    return Attached(dvv, error, stack_cc, nearest, baseline_cc)


def _read(
    windows: Floats,
    neighbours: Sequence[Neighbours],
    levels: Floats,
    used: Flags,
    doublets: tuple[Floats, Floats, Flags],
    meter: DoubletMeter,
) -> tuple[Floats, Floats, Floats, Integers]:
    """The first fields of `Attached`, for stacks that have a day to go by."""
    (change, cc, is_weak), count, rows, first = doublets, used.sum(axis=1), np.arange(len(used)), used.argmax(axis=1)
    usable = np.isfinite(change) & (cc > 0) & ((cc >= meter.min_cc) | is_weak[:, None])
    level = _weighted_medians(np.where(usable, levels + change, np.inf), weight(cc) * usable)
    level = np.where(usable.any(axis=1), level, levels[rows, first])

    error, stack_cc = _fit(windows, neighbours, used, level, meter.coda)
    best = cc.max(axis=1)
    alike = used & (cc >= ALIKE * best[:, None])
    # After a change of the coda, the error is against the days of the new kind.
    if len(apart := np.flatnonzero((best >= SURE_CC) & (alike.sum(axis=1) / count < 0.8))):
        error[apart] = _fit(
            windows[apart], [neighbours[row] for row in apart.tolist()], alike[apart], level[apart], meter.coda
        )[0]
    for row in np.flatnonzero(~np.isfinite(error)).tolist():
        error[row] = weaver_error_percent(float(best[row]), meter.coda)

    cc, by_stack = cc.astype(np.float16), is_weak & (stack_cc >= meter.min_cc)
    usable = np.isfinite(change) & (cc > 0) & ((cc >= meter.min_cc) | by_stack[:, None])
    weights = (weight(cc) * usable).astype(float)
    level = np.where(usable, weights * (levels + change), 0).sum(axis=1) / (weights.sum(axis=1) + 1e-300)
    is_linked = (usable.sum(axis=1) / count >= MIN_SHARE) | usable[rows, first]
    dvv = np.where(is_linked, 100 * np.expm1(level / 100), np.nan)
    return dvv, error * np.sqrt(1 + 1 / count), stack_cc, weights.argmax(axis=1)


def _search(
    band_passed: Floats, windows: Floats, neighbours: Sequence[Neighbours], used: Flags, meter: DoubletMeter
) -> tuple[Floats, Floats, Floats]:
    """CC against stretch, and the best stretch and its CC, as (stack, what it is compared with)."""
    coda, method, shape = meter.coda, replace(meter.method, max_clock_error_s=0), (len(used), _ITSELF + 1)
    curves, by_method = np.empty((*shape, len(coda.trials)), np.float32), []
    room = np.empty((_SEARCHED_AT_ONCE, shape[1], windows[0].size), np.float32)
    for start in range(0, len(used), _SEARCHED_AT_ONCE):
        some = slice(start, start + _SEARCHED_AT_ONCE)
        fine, others = fine_copies(band_passed[some], coda), room[: len(used[some])]
        others[:, _ITSELF] = windows[some].reshape(len(others), -1)
        for row, (one, own) in enumerate(zip(neighbours[some], others, strict=True), start):
            own[: len(one.levels)], own[len(one.levels) : _BASELINE] = one.windows, 0
            own[_BASELINE] = 0 if one.baseline is None else one.baseline
            if method.name != "stretching":
                today, taken = replace(fine, values=fine.values[row - start, None]), np.append(used[row], [False, True])
                by_method.append(
                    (row, taken, method.against(today, coda).search(unit(own[taken].reshape(-1, *coda.lag_s.shape))))
                )
        curves[some] = match(fine, others, coda)
    curves[:, :_BASELINE] *= WINDOW_STEP
    stretch, cc = (part.reshape(shape) for part in peak(curves.reshape(-1, len(coda.trials)), coda.trials))
    for row, taken, found in by_method:
        stretch[row, taken], cc[row, taken] = found
    return curves, stretch, cc


def _doublets(
    curves: Floats, stretch: Floats, cc: Floats, levels: Floats, used: Flags, meter: DoubletMeter
) -> tuple[Floats, Floats, Flags]:
    """The change and the CC as (stack, neighbour), and the stacks that were too weak for single days."""
    hair, stretch = np.nan_to_num(stretch[:, _ITSELF:]), stretch[:, :_BASELINE]
    cc = np.where(used, cc[:, :_BASELINE], -0.99)
    is_weak, trials = (cc >= meter.min_cc).sum(axis=1) / used.sum(axis=1) < 0.5, meter.coda.trials
    for row in np.flatnonzero(is_weak).tolist():
        at = row, np.flatnonzero(used[row])
        stretch[at], cc[at] = read_by_stack(curves[at], trials, levels[at], stretch[at], cc[at], meter.min_cc)
    return np.where(used, -100 * np.log1p(stretch - hair), np.nan).astype(np.float32), cc, is_weak


def _fit(
    windows: Floats, neighbours: Sequence[Neighbours], used: Flags, level: Floats, coda: Coda
) -> tuple[Floats, Floats]:
    """Each window's own error and its CC, against the stack of the `used` neighbours at `level`."""
    stacks = np.array([one.stack(taken) for taken, one in zip(used, neighbours, strict=True)])
    lapse_s, sides, count = _grid(coda)[0], len(coda.lag_s), used.sum(axis=1)
    rate = _SAMPLES_A_PERIOD * coda.band_hz[1]
    fine = finer(stacks.reshape(len(stacks) * sides, -1), range(len(lapse_s)), _UPSAMPLING, rate, coda.band_hz)
    rate *= _UPSAMPLING
    factors = np.exp((level - [one.levels[0] for one in neighbours]) / 100).astype(np.float32)
    lever = np.abs(coda.lag_s[0] * rate).astype(np.float32) * factors[:, None, None]
    position = np.clip(lever - np.float32(lapse_s[0] * rate), 1, fine.shape[1] - 3)
    x = position - (whole := np.floor(position))
    index = whole.astype(np.intp) + np.arange(-1, fine.size - 1, fine.shape[1]).reshape(-1, sides, 1)
    a, b, c, d = (fine.ravel()[shift:].take(index, mode="wrap") for shift in range(4))
    # The cubic through these, and its derivatives by the stretch.
    turn, twist = a + c - 2 * b, d - a + 3 * (b - c)
    rise, more = (c - a) / 2 - twist / 6, twist * x
    value, first = b + x * (rise + x * (turn / 2 + more / 6)), rise + x * (turn + more / 2)
    fit = _at_unit_norm(value, first * lever, (turn + more) * lever**2)
    result = newton_step(fit, windows, np.zeros(len(windows)), coda)
    return result.error_percent * np.sqrt(count / (count + 1)), result.cc


def _at_unit_norm(model: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """From a stretched reference and its two derivatives, what `newton_step` takes."""
    scale = 1 / (np.sqrt(dot(model, model)) + np.float32(1e-30))[:, None, None]
    for part in (model, first, second):
        part *= scale
    along, rest = dot(model, first)[:, None, None], (dot(first, first) + dot(model, second))[:, None, None]
    return model, first - along * model, (rest - 3 * along**2) * model + 2 * along * first - second


@lru_cache(maxsize=64)
def _grid(coda: Coda) -> tuple[Floats, Floats]:
    """The lags of `Neighbours.aligned` on one side, and their taper. They leave room for twice the search."""
    rate, room = _SAMPLES_A_PERIOD * coda.band_hz[1], np.exp(2 * coda.max_dvv_percent / 100)
    start_s, end_s = np.abs(coda.lag_s[0, [0, -1]]) * [1 / room, room]
    steps = np.arange(count := int((end_s - start_s) * rate) + 2 * _TAPER_SAMPLES + 1)
    return start_s + (steps - _TAPER_SAMPLES) / rate, ramp(np.minimum(steps, count - steps) / _TAPER_SAMPLES)


def _weighted_medians(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, axis=1)
    sums, rows = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1), np.arange(len(values))
    medians: Floats = values[rows, order[rows, (sums < sums[:, -1:] / 2).sum(axis=1)]]
    return medians
