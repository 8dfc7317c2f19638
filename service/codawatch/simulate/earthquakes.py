"""Simulated earthquakes: a few families that repeat, and others that never do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from codawatch.science.arrays import Floats, band_shape, ramp
from codawatch.simulate.volcano import RATE_HZ

_LENGTH_S = 60
_FINE = 16
# Above the demo's noise bands, so that they leave its correlations alone.
_BANDS_HZ = ((3.5, 8.0), (3.5, 5.0))


@dataclass(frozen=True)
class Quake:
    """Those with the same `source` have the same waveform."""

    offset_s: float
    source: int
    size: float


def quakes_of(hour: int, rate: float, families: int) -> Iterator[Quake]:
    """About `rate` of them, which end within the hour. The more families there are, the more of them repeat."""
    random, slots = np.random.default_rng([7, hour]), np.arange(15, 3600 - _LENGTH_S, _LENGTH_S)
    for start_s in random.choice(slots, min(random.poisson(rate), len(slots)), replace=False):
        repeats = random.random() < families / (families + 2)
        source = random.integers(families) if repeats else random.integers(1000, 2**31)
        yield Quake(start_s + random.uniform(0, 10), int(source), float(random.uniform(1, 2.5)))


def add_quake(samples: NDArray[np.int32], quake: Quake, station: int, counts: float, dvv_percent: float) -> None:
    fine = _waveform(quake.source, station)
    first = math.ceil(quake.offset_s * RATE_HZ)
    part = samples[first : first + _LENGTH_S * RATE_HZ]
    lapse_s = ((first + np.arange(len(part))) / RATE_HZ - quake.offset_s) * (1 + dvv_percent / 100)
    part += np.rint(counts * quake.size * np.interp(lapse_s * RATE_HZ * _FINE, np.arange(len(fine)), fine)).astype(
        np.int32
    )


@lru_cache(maxsize=256)
def _waveform(source: int, station: int) -> Floats:
    time_s = np.arange(_LENGTH_S * RATE_HZ * _FINE) / (RATE_HZ * _FINE)
    spectrum = scipy.fft.rfft(np.random.default_rng([source, station]).standard_normal(len(time_s)))
    wave = scipy.fft.irfft(spectrum * band_shape(np.arange(len(spectrum)) / _LENGTH_S, _BANDS_HZ[source % 2]))
    shaped: Floats = wave / wave.std() * ramp(time_s / 0.3) * np.exp(-time_s / 12) * ramp((_LENGTH_S - time_s) / 10)
    return shaped
