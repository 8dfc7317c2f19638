"""CC against stretch, for references that serve once: most of their cost is in making the stretched copies.

The curve holds no wave shorter than eight trials. So it is worked out at every third, and interpolated between.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Floats, Integers, ramp
from codawatch.science.noise import fourier
from codawatch.science.velocity.coda import FINE_SAMPLES_A_PERIOD, Coda, Continuous

_EVERY = 3
# A coda of few cycles is cheap, and its ends make the curve too rough.
_ALL_UP_TO = 40
_TAPER_SAMPLES = 48
# The share of a curve's power that is not smooth, from the window's ends and the linear interpolation.
_ROUGHNESS = 1e-7


def fine_copies(band_passed: Floats, coda: Coda) -> Iterator[Continuous]:
    """`coda.continuous` of each row of `coda.band_passed`, but only as far as a trial stretch reaches."""
    positions, taper, length = _reach(coda, band_passed.shape[1])
    spectra, rate = fourier.forward(band_passed.take(positions, axis=1, mode="wrap") * taper), coda.sampling_rate
    for row in spectra:
        values = fourier.upsampled(row[None], length)
        yield Continuous(values, rate * length / len(positions), coda.max_lag_s - positions[0] / rate)


def match(reference: Continuous, windows: Floats, coda: Coda) -> Floats:
    """`windows @ stretched_copies(reference, coda).T`, for windows that lie one a row."""
    index, fraction, between = _few_trials(coda, reference.sampling_rate, reference.zero_lag_s)
    values = reference.values[0]
    copies = (values[1:] - values[:-1]).take(index, mode="clip")
    copies *= fraction
    copies += values.take(index, mode="clip")
    curves: Floats = (windows @ copies.T / (np.sqrt(np.vecdot(copies, copies)) + np.float32(1e-30))) @ between
    return curves


@lru_cache(maxsize=64)
def _reach(coda: Coda, whole: int) -> tuple[Integers, Floats, int]:
    """The samples that are kept of `whole`, their taper, and how many they become."""
    half = int(np.abs(coda.lag_s[0, -1]) * (1 + coda.trials[-1]) * coda.sampling_rate) + 2 + _TAPER_SAMPLES
    steps = np.arange(min(fourier.fast_length(2 * half + 1), whole))
    taper = ramp(np.minimum(steps, len(steps) - steps) / _TAPER_SAMPLES) if len(steps) < whole else np.ones(whole)
    wanted = max(FINE_SAMPLES_A_PERIOD * coda.band_hz[1] / coda.sampling_rate, 2) * len(steps)
    length = fourier.LANES * fourier.fast_length(int(wanted / fourier.LANES))
    return steps + coda.length // 2 - len(steps) // 2, taper.astype(np.float32), length


@lru_cache(maxsize=16)
def _few_trials(coda: Coda, fine_rate: float, zero_lag_s: float) -> tuple[Integers, Floats, Floats]:
    """Where their copies read a reference, and the least-squares estimate of all trials from them."""
    places = np.arange(len(coda.trials)) - len(coda.trials) // 2
    # At the ends there is nothing beyond to lean on, so no trial is left out.
    taken = (places % _EVERY == 0) | (np.abs(places) >= places[-1] - _EVERY) | (len(places) <= _ALL_UP_TO)
    position = (np.outer(1 + coda.trials[taken], coda.lag_s) + zero_lag_s) * fine_rate
    hz = np.linspace(0, coda.sampling_rate / 2, 512)
    power = coda.gain(hz) ** 2
    apart = np.abs(coda.trials[taken, None] - coda.trials)
    # Each frequency is taken to be as strong at all lags, up to the coda's end.
    gaps = np.arange(len(places)) * (coda.trials[1] - coda.trials[0])
    covariance = np.interp(apart, gaps, np.sinc(2 * coda.coda_s[1] * np.outer(gaps, hz)) @ power / power.sum())
    between = np.linalg.solve(covariance[:, taken] + _ROUGHNESS * np.eye(taken.sum()), covariance)
    between[:, taken] = np.eye(taken.sum())
    return position.astype(np.intp), (position % 1).astype(np.float32), between.astype(np.float32)
