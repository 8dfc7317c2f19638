"""The demo's seismicity: earthquakes that have a place, a class, and P and S waves; and tremor."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from codawatch.science.arrays import Floats, ramp
from codawatch.science.geometry import Position, distance_km
from codawatch.science.location.model import Model, Phase, travel_s
from codawatch.simulate.earthquakes import Quake, add_wave
from codawatch.simulate.volcano import RATE_HZ

# Depths are below the ground here, which is flat.
ROCK = Model((0.0, 0.5, 2.0, 5.0), (2.1, 2.8, 4.0, 5.4), (1.2, 1.6, 2.3, 3.1))

_LENGTH_S = 50
_FINE_HZ = 8 * RATE_HZ
_COUNTS_AT_1_KM = 18_000
# By class, the band of the direct waves and that of the coda. Like the tremor, they lie above the bands of dv/v: in
# those, so many earthquakes would decorrelate the days.
_BANDS_HZ = {"VT": ((3.3, 9.3), (3.3, 8.5)), "LP": ((3.0, 5.1), (3.3, 5.1))}
_TREMOR_HZ = (3.4, 5.0)


@dataclass(frozen=True)
class Source:
    """Earthquakes of one `number` have the same waveforms."""

    number: int
    kind: str
    position: Position
    depth_km: float


def add_earthquake(
    samples: NDArray[np.int32], quake: Quake, source: Source, at: Position, code: str, dvv_percent: float
) -> None:
    """As the component `code` of a station at `at` records it, in rock that has changed by `dvv_percent`."""
    counts = _COUNTS_AT_1_KM / math.hypot(distance_km(at, source.position), source.depth_km)
    add_wave(samples, _waveform(source, at, code), _FINE_HZ, quake.offset_s, counts * quake.size, dvv_percent)


def tremor(hour: int) -> Floats:
    """An hour of it, with an RMS of 1."""
    first, last = (round(3600 * hz) for hz in _TREMOR_HZ)
    spectrum = np.zeros(last, np.complex64)
    spectrum[first:] = np.hanning(last - first) * np.exp(2j * np.pi * np.random.default_rng(hour).random(last - first))
    wave: Floats = scipy.fft.irfft(spectrum, 3600 * RATE_HZ)
    return np.asarray(wave / wave.std())


@lru_cache(maxsize=128)
def _waveform(source: Source, at: Position, code: str) -> Floats:
    """From the origin time on. P is strongest on the vertical, and S on the horizontals."""
    random = np.random.default_rng([source.number, *(round(1e5 * abs(degrees)) for degrees in at), ord(code)])
    time_s, hz = np.arange(_LENGTH_S * _FINE_HZ) / _FINE_HZ, np.arange(_LENGTH_S * RATE_HZ // 2) / _LENGTH_S
    path_km = np.array([source.depth_km]), np.zeros(1), np.array([distance_km(at, source.position)])

    def phase(name: Phase, band_hz: tuple[float, float], decay_s: float) -> Floats:
        shape = ramp(np.minimum(hz - band_hz[0], band_hz[1] - hz) / 0.4)
        wave = scipy.fft.irfft(np.exp(2j * np.pi * random.random(len(hz))) * shape, len(time_s))
        after_s = np.maximum(time_s - travel_s(ROCK, name, *path_km)[0], 0)
        return np.asarray(wave / wave.std() * ramp(after_s / 0.08) * np.exp(-after_s / decay_s))

    (direct_hz, coda_hz), (p, s) = _BANDS_HZ[source.kind], (0.6, 0.7) if code == "Z" else (0.2, 1.2)
    waves = p * phase("P", direct_hz, 1.5) + s * phase("S", direct_hz, 1.2) + 0.35 * phase("S", coda_hz, 12)
    return np.asarray(waves * ramp((_LENGTH_S - time_s) / 10), np.float32)
