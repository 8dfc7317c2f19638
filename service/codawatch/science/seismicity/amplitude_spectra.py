"""The power spectrum of one minute, in sixths of an octave."""

from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.seismicity.amplitude import detrended

FREQUENCIES_HZ = 0.1 * 2 ** (np.arange(54) / 6)
SHORTEST_S = 30
_EDGES_HZ = 0.1 * 2 ** ((np.arange(55) - 0.5) / 6)


def minute_power_db(samples: Floats, sampling_rate: float) -> Floats:
    """The mean power density around each of FREQUENCIES_HZ, in dB relative to 1 unit²/Hz.

    `samples` is an unbroken stretch of up to a minute. NaN if it is too short, and above the Nyquist frequency.
    """
    power_db = np.full(len(FREQUENCIES_HZ), np.nan)
    edges_hz = _EDGES_HZ[sampling_rate / 2 >= _EDGES_HZ]
    if len(samples) < max(SHORTEST_S * sampling_rate, 3) or len(edges_hz) < 2:
        return power_db
    size = max(round(60 * sampling_rate), len(samples))
    spectrum = np.fft.rfft(detrended(samples) * _window(len(samples)), size)
    density = 2 * (spectrum.real**2 + spectrum.imag**2) / sampling_rate
    # Summed from the top, so that the microseism does not swamp the weak high frequencies in rounding.
    above = np.append(np.cumsum(density[::-1])[::-1], 0)
    edges = edges_hz * size / sampling_rate + 0.5
    mean = -np.diff(np.interp(edges, np.arange(len(above)), above)) / np.diff(edges)
    power_db[: len(mean)] = 10 * np.log10(np.where(mean > 0, mean, np.nan))
    return power_db


@lru_cache(maxsize=8)
def _window(count: int) -> Floats:
    window = np.hanning(count)
    unit: Floats = window / np.sqrt(np.square(window).sum())
    return unit
