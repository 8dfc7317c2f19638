"""From an hour of samples to the one spectrum that every band is cut from."""

import math
from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Complexes, Flags, Floats, runs
from codawatch.science.noise import fourier
from codawatch.science.noise.conditioning import detrend, taper

HOUR_S = 3600
FLAT_S = 1.0
MIN_FLAT_SAMPLES = 40
MIN_FRAGMENT_S = 10.0
TAPER_S = 10.0


@dataclass(frozen=True)
class HourSpectrum:
    """The Fourier transform of one channel's hour, divided by its length.

    Bin k is k/3600 Hz, with time counted from the hour's start; `usable` has one flag a second.
    """

    values: Complexes
    usable: Flags
    nyquist_hz: float

    @property
    def coverage(self) -> float:
        """The usable share of the hour, from 0 to 1."""
        return np.count_nonzero(self.usable) / len(self.usable)

    def rms(self, band_hz: tuple[float, float]) -> float:
        """The RMS within a band over the usable time, in the unit of the samples: √(2·Σ|X|² / coverage)."""
        bins = self.values[round(band_hz[0] * HOUR_S) : round(band_hz[1] * HOUR_S)]
        inside = np.ascontiguousarray(bins, np.result_type(bins, np.complex64))
        inside = inside.view(inside.real.dtype)
        if not 1e-25 < (energy := float(np.vdot(inside, inside))) < 1e35:  # beyond single precision
            energy = float(np.square(inside, dtype=float).sum())
        return math.sqrt(2 * energy / max(self.coverage, 1 / HOUR_S))


def usable_stretches(samples: Floats, valid: Flags | None, sampling_rate: float) -> list[tuple[int, int]]:
    """The first and past-the-last sample of each stretch that is present, moves, and is not a sliver."""
    flat = _flat_stretches(samples, max(round(FLAT_S * sampling_rate), MIN_FLAT_SAMPLES))
    if valid is None and not flat:
        return [(0, len(samples))]
    usable = np.ones(len(samples), bool) if valid is None else valid.copy()
    for start, stop in flat:
        usable[start:stop] = False
    return [(a, b) for a, b in runs(usable).tolist() if b - a >= MIN_FRAGMENT_S * sampling_rate]


def hour_spectrum(samples: Floats, stretches: list[tuple[int, int]], offset_s: float, top_hz: float) -> HourSpectrum:
    """The hour's spectrum up to `top_hz`, with each stretch detrended and tapered on its own.

    `offset_s` is the time of the first sample. It is undone as a phase, so no time is rounded to a sample.
    """
    rate = len(samples) / HOUR_S
    clean = (np.empty if stretches == [(0, len(samples))] else np.zeros)(len(samples), np.float32)
    usable = np.zeros(HOUR_S, bool)
    for start, stop in stretches:
        detrend(samples[start:stop], clean[start:stop])
        taper(clean[start:stop], min(round(TAPER_S * rate), (stop - start) // 10))
        usable[round(start / rate) : round(stop / rate)] = True
    values = np.zeros(int(top_hz * HOUR_S) + 2, np.complex64)
    kept = fourier.low_bins(clean, len(values))
    values[: len(kept)] = kept
    if offset_s:
        values *= fourier.turns(offset_s / HOUR_S, len(values))
    return HourSpectrum(values, usable, rate / 2)


def _flat_stretches(samples: Floats, length: int) -> list[list[int]]:
    # A flat stretch covers at least four of these probes, so most hours need no full search.
    probes = samples[:: length // 4]
    level = probes[1:] == probes[:-1]
    if not (level[2:] & level[1:-1] & level[:-2]).any():
        return []
    found = runs(samples[1:] == samples[:-1]) + np.array([0, 1])
    stretches: list[list[int]] = found[found[:, 1] - found[:, 0] >= length].tolist()
    return stretches
