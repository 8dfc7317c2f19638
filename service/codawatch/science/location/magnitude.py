"""Local magnitude from Wood-Anderson amplitudes."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codawatch.science.location.model import Floats
from codawatch.science.seismicity.amplitude import detrended

Spectrum = NDArray[np.complexfloating[Any, Any]]

WOOD_ANDERSON_POLE, WOOD_ANDERSON_GAIN = -5.49779 + 5.60886j, 2080
# The seconds at each end of a record that its taper spoils.
TAPER_S = 1.0

# Below these the ocean's noise outweighs a small earthquake, and a short-period sensor records little.
_LOW_HZ = (0.3, 0.6)
_HIGH_SHARES = (0.4, 0.48)
_CEILING_SHARE, _CEILING_PEAKS = 0.04, 6


def wood_anderson_mm(counts: Floats, sampling_rate: float, response: Callable[[float, int], Spectrum]) -> Floats:
    """What a Wood-Anderson seismograph would have drawn: G·s / ((s − p)(s − p*)) times the ground's velocity.

    `response(sampling_rate, n)` gives the sensor's counts per m/s at the frequencies of a real FFT of length n.
    """
    size, level = 1 << int(1.25 * len(counts)).bit_length(), detrended(counts)
    rise = _rise(np.arange(TAPER_S * sampling_rate, dtype=float)[: len(counts) // 2], 0, TAPER_S * sampling_rate)
    level[: len(rise)] *= rise
    level[::-1][: len(rise)] *= rise
    hz, sensor = np.fft.rfftfreq(size, 1 / sampling_rate), response(sampling_rate, size)
    # Where the sensor is nearly deaf, as behind an anti-alias filter, dividing by it would only raise its noise.
    inverse = sensor.conj() / (np.abs(sensor) ** 2 + (0.003 * np.median(np.abs(sensor[hz < 8]))) ** 2)
    return np.fft.irfft(np.fft.rfft(level, size) * _paper(sampling_rate, size) * inverse, size)[: len(counts)]


def local_magnitude(amplitude_mm: float, distance_km: float, spreading: float, attenuation_per_km: float) -> float:
    """ML = log₁₀A + n·log₁₀(r / 17) + K·(r − 17) + 2, with A from zero to peak and r from the hypocentre.

    >>> local_magnitude(10.0, 17.0, 1.11, 0.00189)
    3.0
    """
    distance_term = spreading * np.log10(distance_km / 17) + attenuation_per_km * (distance_km - 17)
    return float(np.log10(amplitude_mm) + distance_term + 2)


def is_clipped(counts: Floats) -> bool:
    """Whether a record stays at a digitiser's limit, or keeps coming back to the soft one of an analogue link.

    >>> wave = 5000 * np.sin(np.arange(400) / 3) * np.exp(-np.arange(400) / 100)
    >>> is_clipped(wave), is_clipped(wave.clip(-2048, 2047))
    (False, True)
    """
    span = float(np.ptp(counts))
    if span < 200:  # so few counts repeat by chance
        return False
    hits = []
    for side in (counts, -counts):
        at_limit = side == side.max()
        if (at_limit[2:] & at_limit[1:-1] & at_limit[:-2]).any() and span > 2000:
            return True
        near = np.flatnonzero(side >= side.max() - _CEILING_SHARE * span / 2)
        hits.append([side[run].max() for run in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)])
    # The peaks of a tone that rings on are as alike, but each is lower than the one before.
    rises = sum(int((np.diff(peaks) >= 0).sum()) for peaks in hits)
    return sum(map(len, hits)) >= _CEILING_PEAKS and rises >= 2


@lru_cache(maxsize=16)
def _paper(sampling_rate: float, size: int) -> Spectrum:
    """Millimetres for each m/s, within the frequencies that are kept."""
    hz = np.fft.rfftfreq(size, 1 / sampling_rate)
    s, kept = 2j * np.pi * hz, _rise(hz, *_LOW_HZ) * (1 - _rise(hz / sampling_rate, *_HIGH_SHARES))
    paper = 1e3 * WOOD_ANDERSON_GAIN * s / ((s - WOOD_ANDERSON_POLE) * (s - WOOD_ANDERSON_POLE.conjugate()))
    return np.asarray(paper * kept)


def _rise(values: Floats, start: float, end: float) -> Floats:
    return np.asarray(np.sin(np.pi / 2 * np.clip((values - start) / (end - start), 0, 1)) ** 2)
