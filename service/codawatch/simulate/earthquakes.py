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
# Above the usual bands of dv/v, so that they leave the correlations alone.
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
    wave = _waveform(quake.source, station)
    add_wave(samples, wave, RATE_HZ * _FINE, quake.offset_s, counts * quake.size, dvv_percent)


def add_wave(
    samples: NDArray[np.int32], wave: Floats, wave_hz: int, offset_s: float, counts: float, dvv_percent: float
) -> None:
    """`wave` is finely sampled, ends at rest, and is stretched from its start."""
    first = math.ceil(offset_s * RATE_HZ)
    part = samples[first : first + len(wave) * RATE_HZ // wave_hz]
    lapse_s = ((first + np.arange(len(part))) / RATE_HZ - offset_s) * (1 + dvv_percent / 100)
    part += np.rint(counts * np.interp(lapse_s * wave_hz, np.arange(len(wave)), wave)).astype(np.int32)


@lru_cache(maxsize=256)
def _waveform(source: int, station: int) -> Floats:
    time_s = np.arange(_LENGTH_S * RATE_HZ * _FINE) / (RATE_HZ * _FINE)
    spectrum = scipy.fft.rfft(np.random.default_rng([source, station]).standard_normal(len(time_s)))
    wave = scipy.fft.irfft(spectrum * band_shape(np.arange(len(spectrum)) / _LENGTH_S, _BANDS_HZ[source % 2]))
    shaped: Floats = wave / wave.std() * ramp(time_s / 0.3) * np.exp(-time_s / 12) * ramp((_LENGTH_S - time_s) / 10)
    return shaped
