"""CC against stretch, for references that serve once: most of their cost is in making the stretched copies.

A copy's product with a window holds no wave shorter than about seven trials. So it is worked out at every third, and
interpolated between. A copy's power has waves half as long, but only from the coda's ends. All trials read those.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats, Integers, band_shape, ramp
from codawatch.science.velocity.coda import FINE_SAMPLES_A_PERIOD, Coda, Continuous

_EVERY = 3
_END_SAMPLES = 12
# The share of a curve's power that is not smooth, from the linear interpolation.
_ROUGHNESS = 1e-6
# So many samples are made finer at a time, from themselves and so many more on either side.
_BLOCK, _MARGIN = 16, 12


class _Plan(NamedTuple):
    """Where a reference is read: the whole coda for the trials that are `taken`, and then its ends for all."""

    below: Integers
    fraction: Floats
    taken: Integers
    end_weights: Floats
    between: Floats  # the least-squares estimate of all trials from those that are taken


def fine_copies(band_passed: Floats, coda: Coda) -> Continuous:
    """`coda.continuous` of the rows of `coda.band_passed`, but only as far as a trial stretch reaches."""
    half = int(np.abs(coda.lag_s[0, -1]) * (1 + coda.trials[-1]) * coda.sampling_rate) + 2
    times = int(np.ceil(FINE_SAMPLES_A_PERIOD * coda.band_hz[1] / (rate := coda.sampling_rate) - 1e-9))
    values = finer(band_passed, range(coda.length // 2 - half, coda.length // 2 + half + 1), times, rate, coda.band_hz)
    return Continuous(values, rate * times, half / rate)


def finer(rows: Floats, samples: range, times: int, rate: float, band_hz: tuple[float, float]) -> Floats:
    """These samples and a few more, at so many `times` their rate. The rows must lie in the band.

    For so few samples, a matrix product is several times as quick as a transform.
    """
    blocks = rows.take(_blocks(samples, rows.shape[1]), axis=1)
    return (blocks @ _kernel(times, rate, band_hz)).reshape(len(rows), -1)


def match(references: Continuous, windows: Floats, coda: Coda) -> Floats:
    """As (reference, window, trial): for each reference, its own windows times its `stretched_copies`."""
    below, fraction, taken, end_weights, between = _plan(coda, references.sampling_rate, references.zero_lag_s)
    count, split = len(windows), len(taken) * windows.shape[2]
    read, spare = np.empty((2, len(below)), np.float32)
    copies, ends = read[:split].reshape(len(taken), -1), np.empty((count, len(below) - split), np.float32)
    products = np.empty((count, windows.shape[1], len(taken)), np.float32)
    powers = np.empty((count, len(taken)), np.float32)
    for row, (values, steps) in enumerate(zip(references.values, np.diff(references.values), strict=True)):
        steps.take(below, None, read, "wrap")
        read *= fraction
        read += values.take(below, None, spare, "wrap")
        np.matmul(windows[row], copies.T, out=products[row])
        np.vecdot(copies, copies, out=powers[row])
        ends[row] = read[split:]
    at_ends = (ends * ends).reshape(count, -1, len(end_weights)) @ end_weights
    powers -= at_ends.take(taken, axis=1)
    usual = powers[:, :1]  # the estimate is for curves about zero
    norms = np.sqrt(np.abs((powers - usual)[:, None] @ between + (usual + at_ends)[:, None]))
    curves: Floats = products @ between / (norms + np.float32(1e-30))
    return curves


@lru_cache(maxsize=64)
def _blocks(samples: range, whole: int) -> Integers:
    return np.add.outer(samples[::_BLOCK], np.arange(-_MARGIN, _BLOCK + _MARGIN)) % whole


@lru_cache(maxsize=64)
def _kernel(times: int, rate: float, band_hz: tuple[float, float]) -> Floats:
    """The least-squares estimate of a block's fine samples, for a signal that fills the band."""
    hz = np.linspace(0, rate / 2, 512)
    gain = band_shape(hz, band_hz) + 1e-4
    known, wanted = (
        np.exp(2j * np.pi / rate * np.outer(hz, steps)) * gain[:, None]
        for steps in (np.arange(-_MARGIN, _BLOCK + _MARGIN), np.arange(_BLOCK * times) / times)
    )
    return np.linalg.solve((known.conj().T @ known).real, (known.conj().T @ wanted).real).astype(np.float32)


@lru_cache(maxsize=16)
def _plan(coda: Coda, fine_rate: float, zero_lag_s: float) -> _Plan:
    places, lapse_s = np.arange(len(coda.trials)) - len(coda.trials) // 2, np.abs(coda.lag_s[0])
    # At the search's ends there is nothing beyond to lean on, so no trial is left out.
    taken = (places % _EVERY == 0) | (np.abs(places) >= places[-1] - _EVERY)
    inward = np.arange(1, len(lapse_s) + 1) / (_END_SAMPLES + 1)
    # A coda that starts early hardly moves there.
    weights = 1 - ramp(inward[::-1]) * (ramp(inward) if lapse_s[0] > lapse_s[-1] / 4 else 1)
    lags_s = np.outer(1 + coda.trials[taken], coda.lag_s), np.outer(1 + coda.trials, coda.lag_s[:, weights > 0])
    position = (np.concatenate(lags_s, axis=None) + zero_lag_s) * fine_rate
    hz = np.linspace(0, coda.sampling_rate / 2, 512)
    power = coda.gain(hz) ** 2
    apart = np.abs(coda.trials[taken, None] - coda.trials)
    # Each frequency is taken to be as strong at all lags, up to the coda's end.
    gaps = np.arange(len(places)) * (coda.trials[1] - coda.trials[0])
    covariance = np.interp(apart, gaps, np.sinc(2 * coda.coda_s[1] * np.outer(gaps, hz)) @ power / power.sum())
    between = np.linalg.solve(covariance[:, taken] + _ROUGHNESS * np.eye(taken.sum()), covariance)
    between[:, taken] = np.eye(taken.sum())
    fraction, weights = (position % 1).astype(np.float32), np.tile(weights[weights > 0], len(coda.lag_s))
    return _Plan(
        position.astype(np.intp),
        fraction,
        np.flatnonzero(taken),
        weights.astype(np.float32),
        between.astype(np.float32),
    )
