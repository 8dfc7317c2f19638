"""Ramps fitted to the end of a daily curve, and how large they were while the volcano was quiet.

Time is counted in values. Whatever is computed for a day rests on that day and earlier ones, except `Trace.settled`,
which is read only on later days. Curves that have the same days may be given together, one a row.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Self, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from codawatch.science.arrays import Flags, Floats, Integers

_T = TypeVar("_T", bound=np.generic)

LENGTHS = np.array([4, 7, 12, 20, 35, 60])
# Each ramp starts from a flat stretch, so that it is fitted to this many values.
WINDOWS = LENGTHS + np.maximum(10, LENGTHS * 3 // 4)
GAP_DAYS = 10

_MEMORY = 5 * 365
_GUARD = 7
_REFIT = 5
# A day may differ this much from its neighbours however smooth the curve is, so that a real ramp is not clipped.
_FREE_STEP = 0.04
# The next shorter ramp's scatter counts for this many independent samples, and grows with this power of the length.
_PRIOR_SAMPLES, _PRIOR_GROWTH = 2.0, 0.5
# The shortest ramp leans on the daily noise instead, of which it is a multiple: real days are not independent.
_FIRST_PRIOR_SAMPLES, _PRIOR_ON_WHITE = 20.0, 2.0
_SEASON_HALF_WIDTH_DAYS = 15


@dataclass(frozen=True)
class Trace:
    """A curve, and the same with spikes clipped: `fresh` on the day itself, `settled` once the next is known."""

    days: Integers
    values: Floats
    errors: Floats  # of each day alone; 0 where none is stated
    offsets: Floats  # the error that a day shares with all others since a break in the coda
    fresh: Floats
    settled: Floats
    noise: Floats  # the recent scatter from day to day, which a steady slope does not raise
    usual_error: Floats

    def since(self, position: int) -> Self:
        """Without the days before."""
        return type(self)(*(part[..., position:] for part in vars(self).values()))

    @classmethod
    def together(cls, traces: Sequence["Trace"]) -> Self:
        """Of curves with the same days."""
        return cls(traces[0].days, *(np.array([getattr(one, part.name) for one in traces]) for part in fields(cls)[1:]))

    def level(self, count: int) -> Floats:
        """The mean of the last `count` clipped values."""
        padded = _after(self.settled[..., :1], count - 1, self.settled[..., :-1])
        mean: Floats = (_slid(padded, np.ones(count - 1)) + self.fresh) / count
        return mean


@dataclass(frozen=True)
class Ramps:
    """As (length, curve, day), in the curve's unit: the ramp that ends on each day, and what is known against it."""

    trace: Trace
    change: Floats
    before: Floats  # the level from which it starts
    doubt: Floats  # its error, from days whose stated error is unusually large
    offset: Floats  # its error, from breaks in the coda
    gap_days: Integers  # the days of long gaps that it spans; as (length, day)


@dataclass(frozen=True)
class Background:
    """What the quiet days before each day say of its ramps."""

    season: Floats  # the change that this time of year brought
    spread: Floats  # the standard deviation of the change less the season
    swing: Floats  # one a day: that of the curve itself
    noise: Floats  # one a day: `Trace.noise` on the last quiet day

    def since(self, position: int) -> Self:
        """Without the days before."""
        return type(self)(*(part[..., position:] for part in vars(self).values()))


def clip_spikes(days: Integers, values: Floats, errors: Floats, offsets: Floats) -> Trace:
    """Each value is held near the median of three: itself and the two before, and later itself and its neighbours."""
    noise = day_to_day_noise(values)
    one, two = lagged(values, 1), lagged(values, 2)
    median = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), values))
    room = np.maximum(2.5 * noise, _FREE_STEP)
    fresh = np.clip(values, median - room, median + room)
    centred = np.roll(median, -1, axis=-1)
    settled = np.where(
        np.diff(days, append=0) == 1, np.clip(values, centred - 1.5 * noise, centred + 1.5 * noise), fresh
    )
    return Trace(days, values, errors, offsets, fresh, settled, noise, usual_error(errors))


def day_to_day_noise(values: Floats) -> Floats:
    """A standard deviation, from the median second difference of the last 90 values."""
    return _recent_median(np.abs(values - 2 * lagged(values, 1) + lagged(values, 2)), 90) * (1.4826 / 6**0.5)


def usual_error(errors: Floats) -> Floats:
    """The median of the last 240."""
    return _recent_median(errors, 240) if errors.any() else errors


def fit_ramps(trace: Trace) -> Ramps:
    """The least-squares height h of c + h·x, where x is 0 on a flat stretch and then rises evenly to 1.

    >>> fall = np.append(np.zeros(40), -0.03 * np.arange(1, 8))
    >>> round(float(fit_ramps(clip_spikes(np.arange(47), fall, 0 * fall, 0 * fall)).change[1, -1]), 3)
    -0.21
    """
    extra = np.sqrt(np.maximum(trace.errors**2 - (1.5 * trace.usual_error) ** 2, 0))
    steps = np.diff(trace.days, prepend=trace.days[0]) - 1
    missing = np.cumsum(np.where(steps >= GAP_DAYS, steps, 0))
    change, before, doubt, gap_days = [], [], [], []
    padded = _after(np.median(trace.settled[..., :10], axis=-1, keepdims=True), WINDOWS[-1] - 1, trace.settled)
    wide = _after(0, WINDOWS[-1] - 1, extra)
    for length, window in zip(LENGTHS.tolist(), WINDOWS.tolist(), strict=True):
        weights, past, errors = _weights(length, window), *(one[..., WINDOWS[-1] - window :] for one in (padded, wide))
        change.append(_slid(past[..., :-1], weights[:-1]) + weights[-1] * trace.fresh)
        before.append(_slid(past[..., :-length], np.full(window - length, 1 / (window - length))))
        # Such errors may be independent, as on days of few hours, or shared, as during tremor.
        doubt.append(np.sqrt(np.maximum(_slid(errors, weights) ** 2, _slid(errors**2, weights**2))))
        gap_days.append(missing - lagged(missing, window - 1))
    offset = np.sqrt([np.abs(trace.offsets**2 - lagged(trace.offsets, window - 1) ** 2) for window in WINDOWS])
    return Ramps(trace, np.array(change), np.array(before), np.array(doubt), offset, np.array(gap_days))


def learn_background(ramps: Ramps, busy: Flags) -> Background:
    """From the last five years' ramps that no `busy` day touches, and that ended before today's ramp began.

    A short past has not yet shown how far the curve can stray. So each spread leans on that of the next shorter
    ramp, and is widened by 1 + 1/(n + 2) for n independent samples.
    """
    trace, place = ramps.trace, np.arange(len(busy))
    busy_so_far, was_quiet = np.append(0, np.cumsum(busy)), ~lagged(busy, 1)
    noise = trace.noise[..., np.maximum.accumulate(np.where(was_quiet, place, 0))]
    seasons, spreads, prior = [], [], np.zeros(0)
    for row, (length, window) in enumerate(zip(LENGTHS.tolist(), WINDOWS.tolist(), strict=True)):
        white = noise * np.linalg.norm(_weights(length, window))
        prior = prior * (length / LENGTHS[row - 1]) ** _PRIOR_GROWTH if row else _PRIOR_ON_WHITE * white
        trust = _PRIOR_SAMPLES if row else _FIRST_PRIOR_SAMPLES
        lag = max(length, _GUARD)
        teaches = (busy_so_far[place] == busy_so_far[np.maximum(place - lag - window, 0)]) & (place >= lag + length + 3)
        seasons.append(_season(trace.days, lagged(trace.days, lag), lagged(ramps.change[row], lag), teaches))
        samples = _remembered(teaches * 1.0) / length
        squares = _remembered(teaches * lagged(ramps.change[row] - seasons[-1], lag) ** 2) / length
        prior = np.sqrt((squares + trust * prior**2) / (samples + trust))
        spreads.append(np.maximum(prior * (1 + 1 / (samples + _PRIOR_SAMPLES)), white))
    return Background(np.array(seasons), np.array(spreads), _swing(trace.fresh, busy_so_far), noise)


def lagged(values: NDArray[_T], count: int) -> NDArray[_T]:
    """The value `count` places earlier, or the first."""
    moved = np.empty_like(values)
    moved[..., :count], moved[..., count:] = values[..., :1], values[..., : max(values.shape[-1] - count, 0)]
    return moved


def _after(filler: Floats | float, count: int, values: Floats) -> Floats:
    padded = np.empty((*values.shape[:-1], count + values.shape[-1]))
    padded[..., :count], padded[..., count:] = filler, values
    return padded


def _slid(values: Floats, weights: Floats) -> Floats:
    """The weighted sum of each stretch that is as long as `weights`."""
    if not values.any():  # as the errors of most curves are: none is stated, or none is unusual
        return np.zeros((*values.shape[:-1], values.shape[-1] - len(weights) + 1))
    sums = [np.correlate(row, weights) for row in values.reshape(-1, values.shape[-1])]
    return np.array(sums).reshape(*values.shape[:-1], -1)


@cache
def _weights(length: int, window: int) -> Floats:
    shape = np.append(np.zeros(window - length), np.arange(1, length + 1) / length)
    weights: Floats = (shape - shape.mean()) / (window * shape.var())
    return weights


def _recent_median(values: Floats, count: int) -> Floats:
    """Of the last `count` values, renewed every few."""
    ends = np.arange(0, values.shape[-1], _REFIT)
    ranked = np.sort(sliding_window_view(_after(np.inf, count - 1, values), count, axis=-1)[..., ::_REFIT, :])
    medians = ranked[..., np.arange(len(ends)), np.minimum(ends + 1, count) // 2]
    return np.repeat(medians, _REFIT, axis=-1)[..., : values.shape[-1]]


def _remembered(values: Floats) -> Floats:
    sums = values.cumsum(axis=-1)
    sums[..., _MEMORY:] -= sums[..., :-_MEMORY].copy()
    remembered: Floats = np.maximum(sums, 0)
    return remembered


def _season(days: Integers, sample_days: Integers, samples: Floats, teaches: Flags) -> Floats:
    """The mean of the samples near this date in earlier years, trusted more the more years there are."""
    if days[-1] - sample_days[0] < 365 - _SEASON_HALF_WIDTH_DAYS:
        return np.zeros(samples.shape)
    sums, counts = (_after(0, 1, part.cumsum(axis=-1)) for part in (samples * teaches, teaches * 1.0))
    dates = days - np.round(365.25 * np.arange(1, 6))[:, None]
    low, high = (
        np.minimum(np.searchsorted(sample_days, dates + side * _SEASON_HALF_WIDTH_DAYS), np.arange(len(days)))
        for side in (-1, 1)
    )
    count = (counts[high] - counts[low]).sum(axis=0)
    season: Floats = (sums.take(high, -1) - sums.take(low, -1)).sum(axis=-2) / (count + 2 * _SEASON_HALF_WIDTH_DAYS)
    return season


def _swing(values: Floats, busy_so_far: Integers) -> Floats:
    """Each stretch between episodes has a mean of its own, so that a lasting step does not count."""
    place = np.arange(values.shape[-1])
    teaches = (busy_so_far[place] == busy_so_far[np.maximum(place - 2 * _GUARD, 0)]) & (place >= _GUARD)
    taught = np.where(teaches, lagged(values - values[..., :1], _GUARD), 0)
    start = np.maximum.accumulate(np.where(teaches, 0, place))
    sums, count = taught.cumsum(axis=-1), np.maximum(place - start, 1)
    # Welford's update of a sum of squares.
    squares = teaches * (taught - (sums - sums[..., start]) / count) ** 2 * count / np.maximum(count - 1, 1)
    swing: Floats = np.sqrt(_remembered(squares) / np.maximum(_remembered(teaches * 1.0), 1))
    return swing
