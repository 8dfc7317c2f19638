"""Measure stacks that are not among the days, such as an unfinished day, against a few days whose level is known.

It gives what `DoubletMeter.beside` does, for many series at once. All that depends only on those days is in
`Neighbours`, which is small enough to be kept for as long as they stay the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from codawatch.science.arrays import Flags, Floats, Integers, ramp
from codawatch.science.noise import fourier
from codawatch.science.velocity.coda import Coda, Continuous, dot, unit
from codawatch.science.velocity.doublets import ALIKE, SURE_CC, WINDOW_STEP, DoubletMeter, read_by_stack, weight
from codawatch.science.velocity.graph import MIN_SHARE
from codawatch.science.velocity.matching import fine_copies, match
from codawatch.science.velocity.stretching import peak, refine
from codawatch.science.velocity.uncertainty import weaver_error_percent

_SAMPLES_A_PERIOD, _UPSAMPLING = 4, 6
_TAPER_SAMPLES = 16


@dataclass(frozen=True)
class Neighbours:
    """Some days, a row each and nearest first. `aligned` are their codas, stretched to the level of the first."""

    levels: Floats  # 100·ln v
    # Neither is float16, which is slow to convert.
    windows: NDArray[np.int16]  # in steps of `WINDOW_STEP`
    aligned: NDArray[np.uint16]  # the upper halves of float32, since a direct wave just before the coda may be huge

    @classmethod
    def of(cls, correlations: Floats, dvv_percent: Floats, meter: DoubletMeter) -> Self:
        """From their correlations, and their dv/v."""
        coda, levels = meter.coda, 100 * np.log1p(dvv_percent / 100)
        fine, factors = coda.continuous(correlations), np.exp((levels[0] - levels) / 100)[:, None, None]
        lapse_s, taper = _grid(coda)
        lag_s = np.sign(coda.lag_s[:, -1:]) * lapse_s * factors
        codas = fine.at(coda.lag_s * factors)
        aligned = fine.at(np.clip(lag_s, -coda.max_lag_s, coda.max_lag_s)) * taper
        aligned /= np.sqrt(dot(codas, codas))[:, None, None] + 1e-300
        halves = (aligned.astype(np.float32).view(np.uint32) + 0x8000 >> 16).astype(np.uint16)
        steps = np.rint(meter.windows(correlations) / WINDOW_STEP).astype(np.int16)
        return cls(levels, steps.reshape(len(levels), -1), halves.reshape(len(levels), -1))

    def stack(self, used: Flags) -> Floats:
        """The sum of some of `aligned`."""
        rows = np.left_shift(self.aligned, 16, dtype=np.uint32).view(np.float32)
        total: Floats = used[: len(rows)].astype(np.float32) @ rows
        return total


class Attached(NamedTuple):
    """One entry a stack. dv/v is NaN where too few days match it. `nearest` is the day that matches best."""

    dvv_percent: Floats
    error_percent: Floats
    cc: Floats
    nearest: Integers


def attach(
    band_passed: Floats, neighbours: Sequence[Neighbours], first: Sequence[int], meter: DoubletMeter
) -> Attached:
    """Each row of `Coda.band_passed`, against its own neighbours from row `first` on."""
    windows = _windows(band_passed, meter.coda)
    place, counts = np.arange(max(len(one.levels) for one in neighbours)), [len(one.levels) for one in neighbours]
    used, rows = (place >= np.c_[first]) & (place < np.c_[counts]), np.arange(len(neighbours))
    levels, count = np.zeros(used.shape), used.sum(axis=1)
    for row, one in enumerate(neighbours):
        levels[row, : len(one.levels)] = one.levels
    change, cc, is_weak = _doublets(band_passed, windows, neighbours, levels, used, meter)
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
    return Attached(dvv, error * np.sqrt(1 + 1 / count), stack_cc, weights.argmax(axis=1))


def best_cc(references: Sequence[Continuous], band_passed: Floats, coda: Coda) -> Floats:
    """The CC of each row with its own reference, at the best stretch."""
    windows = _windows(band_passed, coda).astype(np.float32)
    curves = [match(one, window.ravel(), coda) for one, window in zip(references, windows, strict=True)]
    return peak(np.array(curves), coda.trials)[1]


def _windows(band_passed: Floats, coda: Coda) -> Floats:
    return unit(np.ascontiguousarray(coda.cut(band_passed), float))


def _doublets(
    band_passed: Floats,
    windows: Floats,
    neighbours: Sequence[Neighbours],
    levels: Floats,
    used: Flags,
    meter: DoubletMeter,
) -> tuple[Floats, Floats, Flags]:
    """The change and the CC as (stack, neighbour), and the stacks that were too weak for single days."""
    coda, method = meter.coda, replace(meter.method, max_clock_error_s=0)
    # The last column is the stack against itself, which shows the hair by which the search is off.
    shape, trials = (len(used), used.shape[1] + 1), coda.trials
    curves, others = np.zeros((*shape, len(trials)), np.float32), np.zeros((shape[1], windows[0].size), np.float32)
    stretch, cc = np.zeros(shape), np.zeros(shape)
    for row, (one, today) in enumerate(zip(neighbours, fine_copies(band_passed, coda), strict=True)):
        own = len(one.levels)
        np.multiply(one.windows, np.float32(WINDOW_STEP), out=others[:own])
        others[own:], others[-1] = 0, windows[row].ravel()
        curves[row] = match(today, others, coda)
        if method.name != "stretching":
            taken = np.append(used[row], True)
            found = method.against(today, coda).search(others[taken].reshape(-1, *coda.lag_s.shape))
            stretch[row, taken], cc[row, taken] = found
    if method.name == "stretching":
        stretch, cc = (part.reshape(shape) for part in peak(curves.reshape(-1, len(trials)), trials))
    hair, stretch, cc = np.nan_to_num(stretch[:, -1:]), stretch[:, :-1], np.where(used, cc[:, :-1], -0.99)
    is_weak = (cc >= meter.min_cc).sum(axis=1) / used.sum(axis=1) < 0.5
    for row in np.flatnonzero(is_weak).tolist():
        at = row, np.flatnonzero(used[row])
        stretch[at], cc[at] = read_by_stack(curves[at], trials, levels[at], stretch[at], cc[at], meter.min_cc)
    return np.where(used, -100 * np.log1p(stretch - hair), np.nan).astype(np.float32), cc, is_weak


def _fit(
    windows: Floats, neighbours: Sequence[Neighbours], used: Flags, level: Floats, coda: Coda
) -> tuple[Floats, Floats]:
    """Each window's own error and its CC, against the stack of the `used` neighbours at `level`."""
    stacks = np.array([one.stack(taken) for taken, one in zip(used, neighbours, strict=True)])
    lapse_s, rate = _grid(coda)[0], _SAMPLES_A_PERIOD * coda.band_hz[1]
    values = fourier.upsampled(fourier.forward(stacks), _UPSAMPLING * stacks.shape[1])
    fine = Continuous(values, _UPSAMPLING * rate, -lapse_s[0])
    sides_s = np.arange(len(coda.lag_s))[:, None] * len(lapse_s) / rate  # they lie end to end
    lag_s = np.abs(coda.lag_s) * np.exp((level - [one.levels[0] for one in neighbours]) / 100)[:, None, None]

    def stretched(change: Floats) -> Floats:
        lags_s = np.clip(lag_s * (1 + change[:, None, None]), lapse_s[0], lapse_s[-3]) + sides_s
        return unit(fine.at(lags_s, np.float32).astype(float))

    result, count = refine(stretched, windows, np.zeros(len(windows)), coda), used.sum(axis=1)
    return result.error_percent * np.sqrt(count / (count + 1)), result.cc


@lru_cache(maxsize=64)
def _grid(coda: Coda) -> tuple[Floats, Floats]:
    """The lags of `Neighbours.aligned` on one side, and their taper. They leave room for twice the search."""
    rate, room = _SAMPLES_A_PERIOD * coda.band_hz[1], np.exp(2 * coda.max_dvv_percent / 100)
    start_s, end_s = np.abs(coda.lag_s[0, [0, -1]]) * [1 / room, room]
    count = scipy.fft.next_fast_len(int((end_s - start_s) * rate) + 2 * _TAPER_SAMPLES + 1, real=True)
    steps = np.arange(count)
    return start_s + (steps - _TAPER_SAMPLES) / rate, ramp(np.minimum(steps, count - steps) / _TAPER_SAMPLES)


def _weighted_medians(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, axis=1)
    sums, rows = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1), np.arange(len(values))
    medians: Floats = values[rows, order[rows, (sums < sums[:, -1:] / 2).sum(axis=1)]]
    return medians
