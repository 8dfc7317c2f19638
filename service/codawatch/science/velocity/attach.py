"""Measure stacks that are not among the days, such as an unfinished day, against a few days whose level is known.

It gives what `DoubletMeter.beside` does, for many series at once. All that depends only on those days is in
`Neighbours`, which is small enough to be kept for as long as they stay the same.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy  # its submodules load on first use

from codawatch.science.arrays import Flags, Floats, Integers, ramp
from codawatch.science.velocity.coda import Coda, Continuous, dot, unit
from codawatch.science.velocity.doublets import ALIKE, SURE_CC, DoubletMeter, read_by_stack, weight
from codawatch.science.velocity.graph import MIN_SHARE
from codawatch.science.velocity.stretching import peak, refine, stretched_copies
from codawatch.science.velocity.uncertainty import weaver_error_percent

_SAMPLES_A_PERIOD, _UPSAMPLING = 4, 6
_TAPER_SAMPLES = 16


@dataclass(frozen=True)
class Neighbours:
    """Some days, a row each and nearest first. `aligned` are their codas, stretched to the level of the first."""

    levels: Floats  # 100·ln v
    windows: Floats
    aligned: Floats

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
        # Just before the coda, a direct wave may be larger than float16 can hold.
        rows = (meter.windows(correlations), np.clip(aligned, -6e4, 6e4))
        return cls(levels, *(one.reshape(len(one), -1).astype(np.float16) for one in rows))


class Attached(NamedTuple):
    """One entry a stack. dv/v is NaN where too few days match it. `nearest` is the day that matches best."""

    dvv_percent: Floats
    error_percent: Floats
    cc: Floats
    nearest: Integers


def attach(
    correlations: Floats, windows: Floats, neighbours: Sequence[Neighbours], first: Sequence[int], meter: DoubletMeter
) -> Attached:
    """Each correlation, of which `windows` are `meter.windows`, against its own neighbours from row `first` on."""
    place, counts = np.arange(max(len(one.levels) for one in neighbours)), [len(one.levels) for one in neighbours]
    used, rows = (place >= np.c_[first]) & (place < np.c_[counts]), np.arange(len(neighbours))
    levels, count = np.zeros(used.shape), used.sum(axis=1)
    for row, one in enumerate(neighbours):
        levels[row, : len(one.levels)] = one.levels
    change, cc, is_weak = _doublets(correlations, windows, neighbours, levels, used, meter)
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


def best_cc(references: Sequence[Continuous], windows: Floats, coda: Coda) -> Floats:
    """The CC of each window of unit norm with its own reference, at the best stretch."""
    curves = [stretched_copies(one, coda) @ window.ravel() for one, window in zip(references, windows, strict=True)]
    return peak(np.array(curves), coda.trials)[1]


def _doublets(
    correlations: Floats,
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
    for row, (one, today) in enumerate(zip(neighbours, _fine_copies(correlations, coda), strict=True)):
        own = len(one.levels)
        others[:own], others[own:], others[-1] = one.windows, 0, windows[row].ravel()
        curves[row] = (stretched_copies(today.around(coda), coda) @ others.T).T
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


def _fine_copies(correlations: Floats, coda: Coda) -> Iterator[Continuous]:
    """Four at a time fill the processor's vector registers, and still fit its cache."""
    for first in range(0, len(correlations), 4):
        fine = coda.continuous(correlations[first : first + 4])
        yield from (Continuous(row[None], fine.sampling_rate, fine.zero_lag_s) for row in fine.values)


def _fit(
    windows: Floats, neighbours: Sequence[Neighbours], used: Flags, level: Floats, coda: Coda
) -> tuple[Floats, Floats]:
    """Each window's own error and its CC, against the stack of the `used` neighbours at `level`."""
    rows = zip(used.astype(np.float32), neighbours, strict=True)
    stacks = np.array([taken[: len(one.levels)] @ one.aligned.astype(np.float32) for taken, one in rows])
    lapse_s, rate = _grid(coda)[0], _SAMPLES_A_PERIOD * coda.band_hz[1]
    values = scipy.fft.irfft(scipy.fft.rfft(stacks), _UPSAMPLING * stacks.shape[1])
    fine = Continuous(values, _UPSAMPLING * rate, -lapse_s[0])
    sides_s = np.arange(len(coda.lag_s))[:, None] * len(lapse_s) / rate  # they lie end to end
    lag_s = np.abs(coda.lag_s) * np.exp((level - [one.levels[0] for one in neighbours]) / 100)[:, None, None]

    def stretched(change: Floats) -> Floats:
        return unit(fine.at(np.clip(lag_s * (1 + change[:, None, None]), lapse_s[0], lapse_s[-3]) + sides_s))

    result, count = refine(stretched, windows.astype(float), np.zeros(len(windows)), coda), used.sum(axis=1)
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
